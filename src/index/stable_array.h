/* stable_array: an array that only grows and whose items never move, so that readers need no lock.
 * Context: any, malloc included. One thread at a time may write to any of them: in the library, the holder of the
 * track lock. */
#ifndef LEAKSCAN_INDEX_STABLE_ARRAY_H
#define LEAKSCAN_INDEX_STABLE_ARRAY_H

#include "platform/platform.h"

enum {
    STABLE_ARRAY_FIRST_ITEMS = 256,
    STABLE_ARRAY_CHUNKS = 22
};

struct stable_array {
    size_t item_bytes;
    _Atomic uint32_t count;
    char *chunks[STABLE_ARRAY_CHUNKS]; /* Each holds twice as many items as the one before. */
};

static inline unsigned stable_array_chunk_of(uint32_t index)
{
    return 31 - (unsigned)__builtin_clz(index / STABLE_ARRAY_FIRST_ITEMS + 1);
}

static inline size_t stable_array_place_in_chunk(uint32_t index)
{
    return index - STABLE_ARRAY_FIRST_ITEMS * ((1U << stable_array_chunk_of(index)) - 1);
}

static inline void *stable_array_at(const struct stable_array *array, uint32_t index)
{
    return array->chunks[stable_array_chunk_of(index)] + stable_array_place_in_chunk(index) * array->item_bytes;
}

/* NULL counts as an empty array. */
static inline uint32_t stable_array_count(const struct stable_array *array)
{
    return array != NULL ? array->count : 0;
}

/* Returns the item's index, or -ENOMEM. */
long stable_array_append(struct stable_array *array, const void *item);

/* Returns zeroed, word-aligned memory that is never given back, or NULL. */
void *lasting_memory_take(size_t size_bytes);

#endif
