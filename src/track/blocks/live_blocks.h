/* live_blocks: adds, removes and resizes the tracker's blocks. The case of a small block is inline.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_BLOCKS_LIVE_BLOCKS_H
#define LEAKSCAN_TRACK_BLOCKS_LIVE_BLOCKS_H

#include <string.h>

#include "track/blocks/fresh_memory.h"
#include "track/blocks/operation.h"
#include "track/blocks/scrub.h"

/* Adds a block, and scrubs it from `scrub_from` on. */
void live_blocks_add_slowly(const struct allocator *allocator, uint32_t site, void *block, size_t size,
                            size_t scrub_from);
/* These two look in the tree, or among the sampled blocks. They return false if no block starts there. */
bool live_blocks_find(uintptr_t start, struct block_record *found);
bool live_blocks_take_out(uintptr_t start, struct block_record *removed);
/* Removes a block if it is known. Returns false for a block of the start-up pool, which must not be passed on
 * to the allocator. */
bool live_blocks_remove_slowly(void *block, const struct caller *caller);
/* Removes a block, and has held_blocks free it later. */
void live_blocks_hold_back(void *block, const struct caller *caller);

void *live_blocks_resize(const struct operation *operation, void *block, size_t size, const struct caller *caller);

_Static_assert((int)LIBC_BLOCK_GAP_BYTES == (int)COMPACT_GAP_BYTES, "the compact tier is made for libc's blocks");

/* As live_blocks_add(), with `blame`. */
void live_blocks_add_numbered(struct operation operation, void *block, size_t size, size_t scrub_from);

ALWAYS_INLINE void live_blocks_add_plainly(const struct operation *operation, void *block, size_t size,
                                           size_t scrub_from)
{
    const uintptr_t start = (uintptr_t)block;

    this_thread.allocated_bytes += size;
    this_thread.allocated_blocks++;
    if (LIKELY(operation->allocator->has_known_headers)) {
        /* A chunk with pages of its own is too large to fit. */
        const struct libc_chunk chunk = libc_chunk_of(block);
        struct compact_slot *slot = tree_slot(&tracker.blocks, TIER_COMPACT, start);

        if (LIKELY(slot != NULL && compact_slot_fits(size, chunk.total_bytes, operation->site) &&
                   fresh_memory_is_past(start + chunk.usable_bytes))) {
            *slot = (struct compact_slot){ 0, compact_bits_make(start, size, chunk.total_bytes, operation->site) };
            if (scrub_from == 0 && chunk.usable_bytes <= LARGEST_SHORT_SCRUB_BYTES && LIKELY(scrub_byte == 0))
                scrub_short_block(block, chunk.usable_bytes);
            else if (scrub_from < chunk.usable_bytes && LIKELY(scrub_byte != SCRUB_OFF))
                memset((char *)block + scrub_from, scrub_byte, chunk.usable_bytes - scrub_from);
            return;
        }
    }
    live_blocks_add_slowly(operation->allocator, operation->site, block, size, scrub_from);
}

/* Bytes before `scrub_from` are kept. */
ALWAYS_INLINE void live_blocks_add(const struct operation *operation, void *block, size_t size, size_t scrub_from)
{
    if (UNLIKELY(tracker.blames))
        live_blocks_add_numbered(*operation, block, size, scrub_from);
    else
        live_blocks_add_plainly(operation, block, size, scrub_from);
}

/* Adds `block`, unless it is NULL or the call is not tracked, and returns it. */
ALWAYS_INLINE void *live_blocks_end_operation(const struct operation *operation, void *block, size_t size,
                                              size_t scrub_from)
{
    if (LIKELY(block != NULL && operation->site != SITE_NONE))
        live_blocks_add(operation, block, size, scrub_from);
    operation_leave(operation);
    return block;
}

/* Removes a compact block, or else returns false. */
ALWAYS_INLINE bool live_blocks_remove_quickly(void *block)
{
    struct compact_slot *slot = tree_slot(&tracker.blocks, TIER_COMPACT, (uintptr_t)block);

    /* free is about to read the block's header. Fetching that now overlaps its cache miss with ours on the slot. */
    __builtin_prefetch((const void *)((uintptr_t)block - WORD_BYTES), 1);
    if (UNLIKELY(slot == NULL || !compact_slot_starts_at(slot, (uintptr_t)block) || tracker.frees_slowly))
        return false;
    slot->bits = 0;
    return true;
}

/* The block leaves the tree first: once it is freed, another thread may be given its address. Returns false if it
 * must not be passed on to the allocator. */
ALWAYS_INLINE bool live_blocks_remove(void *block, const struct caller *caller)
{
    return live_blocks_remove_quickly(block) || live_blocks_remove_slowly(block, caller);
}

#endif
