/* allocator: the allocators that calls are forwarded to, and the pool that serves our own start-up.
 * Context: inside malloc. */
#include "track/allocator.h"

#include <errno.h>
#include <string.h>

enum {
    POOL_BYTES = 256 << 10,
    POOL_ALIGNMENT = 16,
    FILL_SAMPLE_BYTES = 1536, /* glibc does not fill the smaller blocks that come from a thread's cache. */
};

struct allocator program_allocator;
struct allocator libc_allocator;

/* Each block follows a word with its size. */
static _Alignas(POOL_ALIGNMENT) char pool[POOL_BYTES];
static _Atomic size_t pool_used_bytes;

static void judge_headers(bool agrees)
{
    static bool has_ever_differed;

    has_ever_differed |= !agrees;
    if (libc_allocator.has_known_headers != has_ever_differed)
        return;
    libc_allocator.has_known_headers = !has_ever_differed;
    program_allocator.has_known_headers = !has_ever_differed && program_allocator.is_glibc;
}

struct block_measure allocator_measure(const struct allocator *allocator, void *block, size_t size)
{
    const size_t extent = allocator->usable_size != NULL ? higher_of(allocator->usable_size(block), size) : size;
    const struct block_measure plain = { extent, extent, false };

    if (!allocator->is_glibc)
        return plain;

    const size_t header = __atomic_load_n((const size_t *)block - 1, __ATOMIC_RELAXED);
    const size_t chunk_bytes = header & ~(size_t)GLIBC_CHUNK_FLAGS;
    if (header & GLIBC_CHUNK_IS_MAPPED)
        return chunk_bytes - extent <= 2 * WORD_BYTES ? (struct block_measure){ extent, chunk_bytes, true } : plain;

    const bool agrees = chunk_bytes == extent + WORD_BYTES;
    judge_headers(agrees);
    return agrees ? (struct block_measure){ extent, chunk_bytes, false } : plain;
}

int allocator_find_fill(const struct allocator *allocator)
{
    unsigned char *sample = allocator->malloc(FILL_SAMPLE_BYTES);

    if (sample == NULL)
        return 0;

    const int fill = memcmp(sample, sample + 1, FILL_SAMPLE_BYTES - 1) == 0 ? sample[0] : 0;
    allocator->free(sample);
    return fill;
}

struct address_range allocator_startup_pool(void)
{
    return (struct address_range){ (uintptr_t)pool, (uintptr_t)pool + lower_of(pool_used_bytes, POOL_BYTES) };
}

size_t allocator_startup_size(const void *block)
{
    return ((const size_t *)block)[-1];
}

static void *pool_memalign(size_t alignment, size_t size)
{
    if (size > POOL_BYTES || alignment > POOL_BYTES)
        return NULL;
    alignment = higher_of(alignment, POOL_ALIGNMENT);

    size_t taken_bytes = alignment + align_up(size + 1, POOL_ALIGNMENT);
    size_t offset = atomic_fetch_add(&pool_used_bytes, taken_bytes);
    if (offset + taken_bytes > POOL_BYTES)
        return NULL;

    size_t *block = (size_t *)align_up((uintptr_t)pool + offset + WORD_BYTES, alignment);
    block[-1] = size;
    return block;
}

static void *pool_malloc(size_t size)
{
    return pool_memalign(POOL_ALIGNMENT, size);
}

static void *pool_calloc(size_t count, size_t size)
{
    return __builtin_mul_overflow(count, size, &size) ? NULL : pool_malloc(size);
}

/* A block of the program's own, which the loader may resize for us, stays with the program's allocator. */
static void *pool_realloc(void *block, size_t size)
{
    return block == NULL ? pool_malloc(size) : program_allocator.realloc(block, size);
}

static void *pool_valloc(size_t size)
{
    return pool_memalign(PAGE_BYTES, align_up(size, PAGE_BYTES));
}

static int posix_memalign_with(void *(*memalign)(size_t, size_t), void **block, size_t alignment, size_t size)
{
    if (alignment < WORD_BYTES || (alignment & (alignment - 1)) != 0)
        return EINVAL;

    void *aligned = memalign(alignment, size);
    if (aligned == NULL)
        return ENOMEM;
    *block = aligned;
    return 0;
}

static int pool_posix_memalign(void **block, size_t alignment, size_t size)
{
    return posix_memalign_with(pool_memalign, block, alignment, size);
}

int allocator_libc_posix_memalign(void **block, size_t alignment, size_t size)
{
    return posix_memalign_with(libc_allocator.memalign, block, alignment, size);
}

const struct allocator startup_allocator = {
    .malloc = pool_malloc,
    .calloc = pool_calloc,
    .realloc = pool_realloc,
    .memalign = pool_memalign,
    .posix_memalign = pool_posix_memalign,
    .aligned_alloc = pool_memalign,
    .valloc = pool_valloc,
    .pvalloc = pool_valloc,
};
