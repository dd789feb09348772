#include "image/own/scan_memory.h"

#include <string.h>

#include "platform/platform.h"

enum {
    SHARED_CHUNK_BYTES = 512 << 10,
    ALIGNMENT = 16
};

struct chunk {
    struct chunk *previous;
    size_t size_bytes;
    _Alignas(ALIGNMENT) char bytes[];
};

static struct chunk *newest_chunk;
static struct address_range spare;
static atomic_flag is_locked = ATOMIC_FLAG_INIT; /* Guards those two from a partner thread. */

static struct chunk *add_chunk(size_t size_bytes)
{
    struct chunk *chunk = platform_map_pages(size_bytes);

    if (chunk != NULL) {
        *chunk = (struct chunk){ newest_chunk, size_bytes };
        newest_chunk = chunk;
    }
    return chunk;
}

static void *take(size_t size_bytes)
{
    size_bytes = align_up(size_bytes + 1, ALIGNMENT);
    if (size_bytes > spare.end - spare.start) {
        bool is_alone = size_bytes > SHARED_CHUNK_BYTES / 4;
        struct chunk *chunk = add_chunk(is_alone ? sizeof *chunk + size_bytes : SHARED_CHUNK_BYTES);

        if (chunk == NULL || is_alone)
            return chunk != NULL ? chunk->bytes : NULL;
        spare = (struct address_range){ (uintptr_t)chunk->bytes, (uintptr_t)chunk + SHARED_CHUNK_BYTES };
    }
    spare.start += size_bytes;
    return (void *)(spare.start - size_bytes);
}

void *scan_memory_take(size_t size_bytes)
{
    while (atomic_flag_test_and_set(&is_locked))
        SYSCALL(sched_yield, 0);

    void *bytes = take(size_bytes);

    atomic_flag_clear(&is_locked);
    return bytes;
}

void *scan_memory_resize(void *old, size_t old_bytes, size_t new_bytes)
{
    void *items = scan_memory_take(new_bytes);

    if (items == NULL || old_bytes == 0)
        return items;
    memcpy(items, old, old_bytes);

    uintptr_t first_whole = page_up((uintptr_t)old);
    if (old_bytes > SHARED_CHUNK_BYTES / 4)
        platform_discard_pages((void *)first_whole, page_down((uintptr_t)old + old_bytes) - first_whole);
    return items;
}

/* A scan process may have been killed while it held the lock. */
void scan_memory_release(void)
{
    atomic_flag_clear(&is_locked);
    spare = (struct address_range){ 0 };
    while (newest_chunk != NULL) {
        struct chunk *chunk = newest_chunk;

        newest_chunk = chunk->previous;
        platform_unmap_pages(chunk, chunk->size_bytes);
    }
}

void scan_memory_forget(void)
{
    newest_chunk = NULL;
    scan_memory_release();
}
