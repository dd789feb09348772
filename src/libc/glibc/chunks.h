/* chunks: the header that glibc's malloc puts before each block. A "chunk" (struct malloc_chunk in malloc.c) is a block
 * with two words before it: the size of the previous chunk, and its own size with three flags in the low bits. The
 * first word is needed only while the previous chunk is free, so otherwise it is the last word of that one's block.
 * Context: inside malloc. */
#ifndef LEAKSCAN_LIBC_GLIBC_CHUNKS_H
#define LEAKSCAN_LIBC_GLIBC_CHUNKS_H

#include "common/memory_view.h"
#include "libc/shared/chunk.h"
#include "platform/platform.h"

enum {
    GLIBC_CHUNK_HEADER_BYTES = 16,
    GLIBC_CHUNK_FLAGS = 0x7,
    GLIBC_CHUNK_PREVIOUS_IN_USE = 0x1,
    GLIBC_CHUNK_IS_MAPPED = 0x2,
    GLIBC_CHUNK_IN_OTHER_ARENA = 0x4,
};

enum {
    /* From the end of a block's usable bytes to the start of the next block. */
    LIBC_BLOCK_GAP_BYTES = 8,
    /* The size of a trial block that shows whether malloc fills new blocks (M_PERTURB). It does not fill those that
     * come from a thread's cache (tcache), so this is too large for that. */
    LIBC_FILLED_BLOCK_BYTES = 1536,
    /* A chunk in a bin has two links (fd and bk) where its block would start. Each is as aligned as the pair. */
    LIBC_LINK_PAIR_BYTES = 16,
};

/* The word that holds a chunk's size and flags. */
ALWAYS_INLINE size_t chunk_header(const struct memory_view *memory, uintptr_t chunk)
{
    return memory_word(memory, chunk + WORD_BYTES);
}

ALWAYS_INLINE size_t chunk_size(size_t header)
{
    return header & ~(size_t)GLIBC_CHUNK_FLAGS;
}

/* Whether a word reads as a free chunk's header. The chunk before that is in use, or the two would be one. */
static inline bool libc_may_precede_links(size_t header)
{
    return (header & ~(size_t)GLIBC_CHUNK_IN_OTHER_ARENA) % LIBC_LINK_PAIR_BYTES == GLIBC_CHUNK_PREVIOUS_IN_USE &&
           header > GLIBC_CHUNK_HEADER_BYTES + LIBC_LINK_PAIR_BYTES && header <= UINT32_MAX;
}

/* For a block of this process. Another thread may be changing the flags. */
ALWAYS_INLINE struct libc_chunk libc_chunk_of(const void *block)
{
    const size_t header = __atomic_load_n((const size_t *)block - 1, __ATOMIC_RELAXED);
    const size_t total_bytes = chunk_size(header);

    return (struct libc_chunk){ total_bytes - LIBC_BLOCK_GAP_BYTES, total_bytes, header & GLIBC_CHUNK_IS_MAPPED };
}

/* Checks our reading of a header against what malloc_usable_size() has said. */
static inline bool libc_chunk_agrees(struct libc_chunk chunk, size_t usable_bytes)
{
    return chunk.is_mapped ? chunk.total_bytes - usable_bytes <= GLIBC_CHUNK_HEADER_BYTES
                           : chunk.usable_bytes == usable_bytes;
}

#endif
