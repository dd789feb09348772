#include "track/state/startup_pool.h"

#include "track/state/sampler.h"

enum {
    POOL_BYTES = 256 << 10,
    POOL_ALIGNMENT = 16,
};

/* Each block follows a word with its size. */
static _Alignas(POOL_ALIGNMENT) char pool[POOL_BYTES];
static _Atomic size_t pool_used_bytes;

struct address_range startup_pool_range(void)
{
    return (struct address_range){ (uintptr_t)pool, (uintptr_t)pool + lower_of(pool_used_bytes, POOL_BYTES) };
}

size_t startup_pool_size_of(const void *block)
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
    sampler_stop_free_of((uintptr_t)block);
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
    return pool_memalign(platform_page_bytes(), page_up(size));
}

static int pool_posix_memalign(void **block, size_t alignment, size_t size)
{
    return allocator_posix_memalign_with(pool_memalign, block, alignment, size);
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
