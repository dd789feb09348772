/* arenas: finds the runs of chunks that belong to each arena. heaps.h defines the terms.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LIBC_GLIBC_ARENAS_H
#define LEAKSCAN_LIBC_GLIBC_ARENAS_H

#include "libc/glibc/walk_state.h"

/* What is still to be looked for, page by page. */
struct first_arena_rest {
    uintptr_t top;
    size_t missing_bytes;
    size_t foreign_bytes;            /* How many of those may be the program's own. */
    struct address_range break_area; /* What is left of it after the last run found there. */
    uintptr_t broken_at;             /* Where a run has broken off, or 0. */
};

/* Lists the runs of every arena, and notes its fast bins. `first_arena` is from libc_find_first_arena(). glibc keeps no
 * list of the memory that the first arena has mapped, so that is left to the caller. */
struct first_arena_rest arenas_list(struct libc_walk *walk, uintptr_t first_arena);

/* Lists the first arena's runs that start in `part`, which holds data. Parts must come by rising address. Returns where
 * the search may go on, which may be beyond the part. */
uintptr_t arenas_search(struct libc_walk *walk, struct first_arena_rest *rest, struct address_range part);

/* After the search: notes a problem if some of the arena's memory has not been found. */
void arenas_check_rest(struct libc_walk *walk, const struct first_arena_rest *rest);

#endif
