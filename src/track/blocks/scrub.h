/* scrub: clears recycled memory as it is handed out. A new block still holds what was in the freed ones before it, and
 * a scan would take a stale pointer there for a live one, and miss the leak of its target.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_BLOCKS_SCRUB_H
#define LEAKSCAN_TRACK_BLOCKS_SCRUB_H

#include "platform/platform.h"

enum {
    SCRUB_OFF = -1,
    SHORT_SCRUB_STEP_BYTES = 16,
    LARGEST_SHORT_SCRUB_BYTES = 5 * SHORT_SCRUB_STEP_BYTES,
};

/* What cleared memory is filled with, or SCRUB_OFF. */
extern INTERNAL int scrub_byte;

/* Turns scrubbing on, unless the option is off. Test runners tell the allocator to fill new blocks (MALLOC_PERTURB_),
 * to expose reads of uninitialised memory, and zeros would undo that. So `byte` is the allocator's own fill. */
void scrub_fill_with(int byte);
/* Leaves alone the whole pages that were never touched, which would otherwise become resident. */
void scrub_range(uintptr_t start, uintptr_t end);

/* Zeroes a block of at least one step. The stores overlap, so no branch depends on the size, as those of memset do. */
ALWAYS_INLINE void scrub_short_block(char *block, size_t size_bytes)
{
#pragma GCC unroll 8
    for (size_t offset = 0; offset < LARGEST_SHORT_SCRUB_BYTES; offset += SHORT_SCRUB_STEP_BYTES)
        __builtin_memset(block + lower_of(offset, size_bytes - SHORT_SCRUB_STEP_BYTES), 0, SHORT_SCRUB_STEP_BYTES);
}

#endif
