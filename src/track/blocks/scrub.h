/* scrub: clears recycled memory as it is handed out. A new block still holds what was in the freed ones before it, and
 * a scan would take a stale pointer there for a live one, and miss the leak of its target.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_BLOCKS_SCRUB_H
#define LEAKSCAN_TRACK_BLOCKS_SCRUB_H

#include "platform/platform.h"

enum {
    SCRUB_OFF = -1
};

/* What cleared memory is filled with, or SCRUB_OFF. */
extern INTERNAL int scrub_byte;

/* Turns scrubbing on, unless the option is off. Test runners tell the allocator to fill new blocks (MALLOC_PERTURB_),
 * to expose reads of uninitialised memory, and zeros would undo that. So `byte` is the allocator's own fill. */
void scrub_fill_with(int byte);
/* Leaves alone the whole pages that were never touched, which would otherwise become resident. */
void scrub_range(uintptr_t start, uintptr_t end);

#endif
