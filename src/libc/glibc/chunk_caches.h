/* chunk_caches: takes out of a walk's blocks those that are free although their headers say otherwise. They wait in a
 * "fast bin" of an arena, or in a thread's cache (tcache), which is itself a chunk and no block of the program's.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LIBC_GLIBC_CHUNK_CACHES_H
#define LEAKSCAN_LIBC_GLIBC_CHUNK_CACHES_H

#include "libc/glibc/walk_state.h"

void chunk_caches_remove(struct libc_walk *walk);

enum {
    LIBC_BLOCKS_IN_HAND = 2
};

/* Gives the blocks that a word may stand for if a thread inside the allocator holds it. Each may be 0. */
void libc_blocks_in_hand(const struct memory_view *memory, const struct block_tree *blocks, uintptr_t word,
                         uintptr_t starts[LIBC_BLOCKS_IN_HAND]);

/* The block that a cached block links to, or 0. For a list that a thread inside the allocator has taken in hand. */
uintptr_t libc_next_cached_block(const struct memory_view *memory, const struct block_tree *blocks,
                                 const struct block_record *block);

#endif
