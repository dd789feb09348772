/* sampler: with the `sample` option, chooses the allocations that get a stack, and lets the rest pass at next to no
 * cost. Context: inside malloc.
 *
 * Each thread counts down the bytes that it asks for, and the allocation that reaches zero is chosen. The next count
 * is drawn from an exponential distribution. That has no memory, so each byte has the same chance whatever came before,
 * and no pattern of sizes escapes. A block of `size` bytes is chosen with a chance of 1 - exp(-size / mean_bytes).
 *
 * free asks the "filter", a small table that counts the recorded blocks by some bits of their address. */
#ifndef LEAKSCAN_TRACK_STATE_SAMPLER_H
#define LEAKSCAN_TRACK_STATE_SAMPLER_H

#include "index/sample_table.h"
#include "track/state/thread_state.h"

/* The reasons why no call may pass. */
enum sampler_hold {
    HOLD_WHILE_OFF = 1 << 0,
    HOLD_FOR_GATE = 1 << 1,
    HOLD_FOR_EACH_SCOPE = 1 << 2, /* This and the bits above count the open scopes, in which every block is chosen. */
};

enum {
    FILTER_SHIFT = 6,
    FILTER_PLACES = 1 << 16,
};

struct sampler {
    _Atomic unsigned holds;
    uint64_t mean_bytes;    /* 0 while sampling is off. */
    uintptr_t loader_start; /* Every block of the loader's is chosen, since those tell of new threads and modules. */
    size_t loader_bytes;
    struct sample_table blocks;
};

extern INTERNAL struct sampler sampler;
extern INTERNAL _Atomic uint8_t sampler_filter[FILTER_PLACES];

/* With 0, turns sampling off. */
void sampler_set_up(uint64_t mean_bytes, struct address_range loader);

/* Counts an allocation, and returns whether it is chosen by chance. */
bool sampler_draws(size_t size);
bool sampler_is_in_scope(void);

/* Replaces a block with the same start. Returns 0 or -ENOMEM. */
int sampler_add(const struct block_record *block);
bool sampler_remove(uintptr_t start, struct block_record *removed);
/* Keeps a block from ever passing through free, though it has no record. */
void sampler_stop_free_of(uintptr_t start);
/* Forgets every block. Other threads may be adding some. */
void sampler_discard(void);

ALWAYS_INLINE bool sampler_is_on(void)
{
    return sampler.mean_bytes != 0;
}

ALWAYS_INLINE _Atomic uint8_t *sampler_filter_place(uintptr_t start)
{
    return &sampler_filter[(start >> FILTER_SHIFT) % FILTER_PLACES];
}

ALWAYS_INLINE bool sampler_is_passing(void)
{
    return atomic_load_explicit(&sampler.holds, memory_order_relaxed) == 0;
}

/* These two say whether a call can go straight to the allocator. One that cannot may still not be chosen. */
ALWAYS_INLINE bool sampler_passes_allocation(size_t size, const struct caller *caller)
{
    if (!sampler_is_passing() || UNLIKELY(size >= this_thread.bytes_to_sample) ||
        UNLIKELY(caller->return_address - sampler.loader_start < sampler.loader_bytes))
        return false;
    this_thread.bytes_to_sample -= size;
    return true;
}

ALWAYS_INLINE bool sampler_passes_free(const void *block)
{
    return sampler_is_passing() &&
           LIKELY(atomic_load_explicit(sampler_filter_place((uintptr_t)block), memory_order_relaxed) == 0);
}

#endif
