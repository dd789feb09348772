/* allocator: the allocators that calls are forwarded to.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_STATE_ALLOCATOR_H
#define LEAKSCAN_TRACK_STATE_ALLOCATOR_H

#include "libc/libc.h"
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
/* posix_memalign, for an allocator that has only memalign. */
int allocator_posix_memalign_with(void *(*memalign)(size_t, size_t), void **block, size_t alignment, size_t size);
int allocator_libc_posix_memalign(void **block, size_t alignment, size_t size);

struct block_measure {
    size_t extent;    /* What the program may use. */
    size_t footprint; /* No other block starts within this distance. It chooses the block tree's tier. */
    bool is_mapped;   /* The block has pages of its own, which came zeroed from the kernel. */
};

/* Goes by what the allocator itself says, and checks glibc's header against that. */
struct block_measure allocator_measure(const struct allocator *allocator, void *block, size_t size);

/* The byte that the allocator has been told to fill new blocks with, or 0. Takes one block, and frees it. */
int allocator_find_fill(const struct allocator *allocator);

#endif
