#include "track/state/allocator.h"

#include <errno.h>
#include <string.h>

struct allocator program_allocator;
struct allocator libc_allocator;

/* The headers are trusted from the first block that agrees until the first that does not. Every thread comes here for
 * each large block, so the usual case writes nothing, and the cache line stays shared. */
static void judge_headers(bool agrees)
{
    static bool has_ever_differed;

    if (!agrees)
        has_ever_differed = true;
    if (libc_allocator.has_known_headers != has_ever_differed)
        return;
    libc_allocator.has_known_headers = !has_ever_differed;
    program_allocator.has_known_headers = !has_ever_differed && program_allocator.is_glibc;
}

struct block_measure allocator_measure(const struct allocator *allocator, void *block, size_t size)
{
    const size_t extent = allocator->usable_size != NULL ? higher_of(allocator->usable_size(block), size) : size;
    const struct block_measure plain = { extent, extent, false };

    /* Where glibc tags its blocks, the header has another tag than the pointer, and reading it would fault. */
    if (!allocator->is_glibc || platform_untag((uintptr_t)block) != (uintptr_t)block)
        return plain;

    const struct libc_chunk chunk = libc_chunk_of(block);
    const bool agrees = libc_chunk_agrees(chunk, extent);
    if (!chunk.is_mapped)
        judge_headers(agrees);
    return agrees ? (struct block_measure){ extent, chunk.total_bytes, chunk.is_mapped } : plain;
}

int allocator_find_fill(const struct allocator *allocator)
{
    unsigned char *sample = allocator->malloc(LIBC_FILLED_BLOCK_BYTES);

    if (sample == NULL)
        return 0;

    const int fill = memcmp(sample, sample + 1, LIBC_FILLED_BLOCK_BYTES - 1) == 0 ? sample[0] : 0;
    allocator->free(sample);
    return fill;
}

int allocator_posix_memalign_with(void *(*memalign)(size_t, size_t), void **block, size_t alignment, size_t size)
{
    if (alignment < WORD_BYTES || (alignment & (alignment - 1)) != 0)
        return EINVAL;

    void *aligned = memalign(alignment, size);
    if (aligned == NULL)
        return ENOMEM;
    *block = aligned;
    return 0;
}

int allocator_libc_posix_memalign(void **block, size_t alignment, size_t size)
{
    return allocator_posix_memalign_with(libc_allocator.memalign, block, alignment, size);
}
