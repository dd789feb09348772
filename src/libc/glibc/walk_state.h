/* walk_state: what the parts of a heap walk share. See walk.h.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LIBC_GLIBC_WALK_STATE_H
#define LEAKSCAN_LIBC_GLIBC_WALK_STATE_H

#include <errno.h>

#include "libc/glibc/chunks.h"
#include "libc/shared/heap_walk.h"

enum {
    GLIBC_SMALLEST_CHUNK_BYTES = 32 /* MINSIZE in malloc.c. */
};

static inline void libc_walk_add_heap(struct libc_walk *walk, uintptr_t start, uintptr_t end)
{
    if (start < end)
        libc_walk_append(walk, &walk->heaps, &(struct address_range){ start, end });
}

static inline void libc_walk_add_block(struct libc_walk *walk, uintptr_t chunk, size_t chunk_bytes, size_t usable_bytes)
{
    const struct block_record block = { chunk + GLIBC_CHUNK_HEADER_BYTES, usable_bytes, usable_bytes, LIBC_WALKED_SITE,
                                        NULL };
    const int result = block_tree_insert(walk->blocks, &block, chunk_bytes);

    if (result < 0)
        libc_walk_note(walk, result == -ENOMEM ? WALK_OUT_OF_MEMORY : WALK_BROKEN_CHUNKS, chunk);
    walk->block_count += result == 0;
}

/* The range of `anonymous` that holds the address, or an empty one. */
static inline struct address_range libc_walk_anonymous_at(const struct libc_walk *walk, uintptr_t address)
{
    const size_t count = list_count_up_to(walk->anonymous, address);
    const struct address_range *ranges = walk->anonymous->items;

    return count > 0 && address < ranges[count - 1].end ? ranges[count - 1] : (struct address_range){ 0 };
}

#endif
