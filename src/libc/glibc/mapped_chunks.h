/* mapped_chunks: recognises the chunks that have pages of their own. glibc keeps no list of them, only a count.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LIBC_GLIBC_MAPPED_CHUNKS_H
#define LEAKSCAN_LIBC_GLIBC_MAPPED_CHUNKS_H

#include "libc/glibc/walk_state.h"

struct mapped_total {
    size_t count;
    size_t bytes;
};

/* Lists the chunk whose mapping starts at `page`, if there is one, and returns the mapping's end. Otherwise returns
 * `page`. */
uintptr_t mapped_chunk_try(struct libc_walk *walk, uintptr_t page, struct mapped_total *total);

/* Whether glibc's own count is the same. */
bool mapped_chunks_agree(const struct libc_walk *walk, struct mapped_total total);

#endif
