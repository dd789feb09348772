/* fresh_memory: tells which of glibc's heap has never been part of a block. That is still as the kernel gave it, and
 * needs no scrubbing. A heap grows upwards, so it is enough to keep how far blocks have reached in each 64 MiB.
 * Context: inside malloc. Two stretches may share a place in the table, and the lower then counts as used. */
#ifndef LEAKSCAN_TRACK_BLOCKS_FRESH_MEMORY_H
#define LEAKSCAN_TRACK_BLOCKS_FRESH_MEMORY_H

#include "track/state/tracker.h"

enum {
    REACHED_SHIFT = 26,
    /* After a block, malloc may write the header and the links of a free chunk. */
    REACHED_MARGIN_BYTES = 64,
};

/* Notes a new block, and returns the address from which on it is fresh. That is its end if none of it is. */
uintptr_t fresh_memory_take(struct address_range block);

/* It holds the address shifted right by SMALLEST_PAGE_SHIFT, which a scan from outside cannot take for a pointer. */
ALWAYS_INLINE _Atomic uintptr_t *fresh_memory_place(uintptr_t address)
{
    return &tracker.reached[(address >> REACHED_SHIFT) % REACHED_PLACES];
}

/* If so, a small block that ends here need not be noted. */
ALWAYS_INLINE bool fresh_memory_is_past(uintptr_t end)
{
    return (end + REACHED_MARGIN_BYTES) >> SMALLEST_PAGE_SHIFT <
           atomic_load_explicit(fresh_memory_place(end), memory_order_relaxed);
}

#endif
