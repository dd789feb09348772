/* allocator: the allocators that calls are forwarded to.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_ALLOCATOR_H
#define LEAKSCAN_TRACK_ALLOCATOR_H

#include "platform/platform.h"

struct allocator {
    void *(*malloc)(size_t size);
    void *(*calloc)(size_t count, size_t size);
    void *(*realloc)(void *block, size_t size);
    void (*free)(void *block);
    bool is_glibc;
    size_t (*usable_size)(void *block); /* For an allocator that is not glibc's, if it can be trusted. */
    void *(*memalign)(size_t alignment, size_t size);
    int (*posix_memalign)(void **block, size_t alignment, size_t size);
    void *(*aligned_alloc)(size_t alignment, size_t size);
    void *(*valloc)(size_t size);
    void *(*pvalloc)(size_t size);
};

/* What malloc would be without us. */
extern INTERNAL struct allocator program_allocator;
/* What __libc_malloc would be, for callers that go round the usual lookup. */
extern INTERNAL struct allocator libc_allocator;
/* Serves what dlsym and dlopen allocate for us. Its blocks are never reused, and are roots. */
extern INTERNAL const struct allocator startup_allocator;

struct address_range allocator_startup_pool(void);
size_t allocator_startup_size(const void *block);
int allocator_libc_posix_memalign(void **block, size_t alignment, size_t size);

/* glibc keeps a chunk's size, and three flags, in the word before the block. */
enum {
    GLIBC_CHUNK_FLAGS = 0x7,
    GLIBC_CHUNK_IS_MAPPED = 0x2,
};

struct block_measure {
    size_t extent;    /* What the program may use. */
    size_t footprint; /* No other block starts within this distance. */
    bool is_mapped;   /* The block has pages of its own, which came zeroed from the kernel. */
};

ALWAYS_INLINE struct block_measure allocator_measure(const struct allocator *allocator, void *block, size_t size)
{
    if (LIKELY(allocator->is_glibc)) {
        size_t header = __atomic_load_n((const size_t *)block - 1, __ATOMIC_RELAXED);
        size_t chunk_bytes = header & ~(size_t)GLIBC_CHUNK_FLAGS;

        if (UNLIKELY(header & GLIBC_CHUNK_IS_MAPPED))
            return (struct block_measure){ chunk_bytes - 2 * WORD_BYTES, chunk_bytes, true };
        return (struct block_measure){ chunk_bytes - WORD_BYTES, chunk_bytes, false };
    }

    size_t extent = allocator->usable_size != NULL ? higher_of(allocator->usable_size(block), size) : size;
    return (struct block_measure){ extent, extent, false };
}

#endif
