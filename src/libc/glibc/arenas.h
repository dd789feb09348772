/* arenas: finds the runs of chunks that belong to each arena. heaps.h defines the terms.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LIBC_GLIBC_ARENAS_H
#define LEAKSCAN_LIBC_GLIBC_ARENAS_H

#include "libc/glibc/walk_state.h"

/* What is still to be looked for, page by page. */
struct first_arena_rest {
    uintptr_t top;
    size_t missing_bytes;
};

/* Lists the runs of every arena, and notes its fast bins. `first_arena` is from libc_find_first_arena(). glibc keeps no
 * list of the memory that the first arena has mapped, so that is left to the caller. */
struct first_arena_rest arenas_list(struct libc_walk *walk, uintptr_t first_arena);

/* Lists a run of the first arena's, if one starts at `address`. Returns where the search may go on, which is `address`
 * itself if nothing like a run starts there. */
uintptr_t arenas_try_run(struct libc_walk *walk, struct first_arena_rest *rest, uintptr_t address);

#endif
