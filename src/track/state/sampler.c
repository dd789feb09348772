#include "track/state/sampler.h"

#define GOLDEN_STEP UINT64_C(0x9e3779b97f4a7c15)
#define LN_2 UINT64_C(0xb17217f8) /* Times 2 to the 32nd. */

enum {
    LOG_FRACTION_BITS = 24,
    MANTISSA_BITS = 31,
};

struct sampler sampler = { .holds = HOLD_WHILE_OFF };
_Atomic uint8_t sampler_filter[FILTER_PLACES];

/* It has a cache line of its own, since every call reads `sampler`. */
static struct {
    _Alignas(64) _Atomic uint64_t counter;
} randomness;

void sampler_set_up(uint64_t mean_bytes, struct address_range loader)
{
    sampler.holds |= HOLD_WHILE_OFF;
    sampler.mean_bytes = mean_bytes;
    if (mean_bytes == 0)
        return;
    sampler.loader_start = loader.start;
    sampler.loader_bytes = loader.end - loader.start;
    randomness.counter = platform_monotonic_ns() ^ (uintptr_t)&sampler << 16;
    sampler.holds &= ~(unsigned)HOLD_WHILE_OFF;
}

/* SplitMix64: a counter, scrambled. */
static uint64_t next_random(void)
{
    uint64_t bits = atomic_fetch_add_explicit(&randomness.counter, GOLDEN_STEP, memory_order_relaxed);

    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return bits ^ bits >> 31;
}

/* Takes `bits` for a fraction of 2 to the 64th, and gives minus its logarithm to base 2. Squaring a number doubles its
 * logarithm, and so brings out one bit of that at a time. Floating point would change the program's status flags. */
static uint64_t negative_log2(uint64_t bits)
{
    const unsigned zeros = (unsigned)__builtin_clzll(bits);
    uint64_t mantissa = bits << zeros >> (63 - MANTISSA_BITS), fraction = 0;

    for (int i = 0; i < LOG_FRACTION_BITS; i++) {
        const uint64_t square = mantissa * mantissa >> MANTISSA_BITS, bit = square >> (MANTISSA_BITS + 1);

        fraction = fraction << 1 | bit;
        mantissa = square >> bit;
    }
    return ((uint64_t)(zeros + 1) << LOG_FRACTION_BITS) - fraction;
}

/* At least 1. With a mean of 1 it is always that, so every block with a byte in it is chosen. */
static size_t draw_count(void)
{
    const uint64_t negative_ln = negative_log2(next_random() | 1) * LN_2 >> 32;

    return sampler.mean_bytes <= 1
               ? 1
               : 1 + (size_t)((unsigned __int128)negative_ln * sampler.mean_bytes >> LOG_FRACTION_BITS);
}

bool sampler_draws(size_t size)
{
    const size_t left = this_thread.bytes_to_sample != 0 ? this_thread.bytes_to_sample : draw_count();

    this_thread.bytes_to_sample = size < left ? left - size : draw_count();
    return size >= left;
}

bool sampler_is_in_scope(void)
{
    return sampler.holds >= HOLD_FOR_EACH_SCOPE;
}

/* A count that has reached the top stays there, since it may have missed some blocks. */
static void count(uintptr_t start, int change)
{
    _Atomic uint8_t *place = sampler_filter_place(start);
    uint8_t old = *place;

    while (old != UINT8_MAX && old + change >= 0 && !atomic_compare_exchange_weak(place, &old, old + change))
        continue;
}

bool sampler_remove(uintptr_t start, struct block_record *removed)
{
    if (*sampler_filter_place(start) == 0 || !sample_table_remove(&sampler.blocks, start, removed))
        return false;
    count(start, -1);
    return true;
}

int sampler_add(const struct block_record *block)
{
    struct block_record stale;

    sampler_remove(block->start, &stale);
    count(block->start, 1);
    return sample_table_add(&sampler.blocks, block);
}

void sampler_stop_free_of(uintptr_t start)
{
    *sampler_filter_place(start) = UINT8_MAX;
}

void sampler_discard(void)
{
    if (sampler.blocks.levels[0] == NULL)
        return;
    sample_table_discard(&sampler.blocks);
    for (size_t i = 0; i < FILTER_PLACES; i++)
        if (sampler_filter[i] != UINT8_MAX)
            atomic_store_explicit(&sampler_filter[i], 0, memory_order_relaxed);
}
