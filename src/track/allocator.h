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
    bool has_known_headers;             /* A chunk's header has been seen to agree with usable_size, and none not to. */
    size_t (*usable_size)(void *block); /* NULL if the allocator has none that can be trusted. */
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
    GLIBC_CHUNK_PREVIOUS_IN_USE = 0x1,
    GLIBC_CHUNK_IS_MAPPED = 0x2,
    GLIBC_CHUNK_IN_OTHER_ARENA = 0x4,
};

struct block_measure {
    size_t extent;    /* What the program may use. */
    size_t footprint; /* No other block starts within this distance. */
    bool is_mapped;   /* The block has pages of its own, which came zeroed from the kernel. */
};

/* Goes by what the allocator itself says, and checks glibc's header against that. */
struct block_measure allocator_measure(const struct allocator *allocator, void *block, size_t size);

/* Saves the call for a chunk in one of glibc's heaps, which also has the first word of the next chunk. A mapped chunk
 * gets a footprint of 0, and must be measured: its header has meant different things in different releases. */
ALWAYS_INLINE struct block_measure allocator_measure_quickly(const struct allocator *allocator, void *block,
                                                             size_t size)
{
    if (LIKELY(allocator->has_known_headers)) {
        const size_t header = __atomic_load_n((const size_t *)block - 1, __ATOMIC_RELAXED);
        const size_t chunk_bytes = header & ~(size_t)GLIBC_CHUNK_FLAGS;

        return (struct block_measure){ chunk_bytes - WORD_BYTES, header & GLIBC_CHUNK_IS_MAPPED ? 0 : chunk_bytes,
                                       false };
    }
    return allocator_measure(allocator, block, size);
}

/* The byte that the allocator has been told to fill new blocks with, or 0. Takes one block, and frees it. */
int allocator_find_fill(const struct allocator *allocator);

#endif
