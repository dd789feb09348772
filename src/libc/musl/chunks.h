/* chunks: musl's malloc puts no size before a block, so the tracker asks malloc_usable_size, as it does of jemalloc.
 * These are the answers for the code that reads glibc's headers.
 * Context: inside malloc. */
#ifndef LEAKSCAN_LIBC_MUSL_CHUNKS_H
#define LEAKSCAN_LIBC_MUSL_CHUNKS_H

#include "libc/shared/chunk.h"

enum {
    /* What the compact tier of the block tree is made for. No block of musl's goes there. */
    LIBC_BLOCK_GAP_BYTES = 8,
    /* The size of a trial block that shows whether a replacement for malloc fills new blocks. */
    LIBC_FILLED_BLOCK_BYTES = 1536,
    LIBC_LINK_PAIR_BYTES = 16,
};

/* Freed blocks are on no list, so they leave no links behind. */
static inline bool libc_may_precede_links(size_t header)
{
    (void)header;
    return false;
}

static inline struct libc_chunk libc_chunk_of(const void *block)
{
    (void)block;
    return (struct libc_chunk){ 0 };
}

static inline bool libc_chunk_agrees(struct libc_chunk chunk, size_t usable_bytes)
{
    (void)chunk, (void)usable_bytes;
    return false;
}

#endif
