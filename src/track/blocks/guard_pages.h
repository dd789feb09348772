/* guard_pages: notices when the program makes a page of some block unreadable. It may free the block like that, and
 * even be given it again. Until it does, scrubbing and `blame` read a block without a system call to probe each page.
 * Context: any. */
#ifndef LEAKSCAN_TRACK_BLOCKS_GUARD_PAGES_H
#define LEAKSCAN_TRACK_BLOCKS_GUARD_PAGES_H

#include "track/state/tracker.h"

void guard_pages_examine_call(long number, uintptr_t start, size_t size_bytes, long third, long fourth);

/* For a system call that the program is about to make, and its first arguments. */
ALWAYS_INLINE void guard_pages_note_call(long number, uintptr_t start, size_t size_bytes, long third, long fourth)
{
    if (tracker.state == TRACKER_ON && tracker.guard_pages == GUARDS_NONE)
        guard_pages_examine_call(number, start, size_bytes, third, fourth);
}

#endif
