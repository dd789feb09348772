/* chunk_runs: follows a "run": chunks that lie end to end, each header giving the distance to the next. A run ends with
 * its arena's top chunk, or with the "fenceposts" with which glibc closes memory that it will not extend (sysmalloc in
 * malloc.c). Nothing in a run is trusted before it has been measured.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LIBC_GLIBC_CHUNK_RUNS_H
#define LEAKSCAN_LIBC_GLIBC_CHUNK_RUNS_H

#include "libc/glibc/walk_state.h"

struct chunk_run {
    uintptr_t first;
    uintptr_t limit; /* It cannot reach past this. */
    uintptr_t top;   /* Its arena's top chunk. */
    bool is_first_arenas;

    /* From chunk_run_measure(). */
    uintptr_t blocks_end; /* The chunks before this are sound. */
    uintptr_t end;        /* Of a whole run. Otherwise the chunk that makes no sense. */
    size_t chunk_count;
    bool is_whole;
};

void chunk_run_measure(const struct memory_view *memory, struct chunk_run *run);

/* Adds the blocks and the memory of a measured run, as far as it is sound. Chunks in a cache are taken for blocks. */
void chunk_run_list(struct libc_walk *walk, const struct chunk_run *run);

#endif
