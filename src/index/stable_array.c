#include "index/stable_array.h"

#include <errno.h>
#include <string.h>

enum {
    LASTING_CHUNK_BYTES = 256 << 10
};

/* The count of used bytes lives in the chunk, so that one store changes both. With two variables, a fork by another
 * thread between the two stores would leave the child one chunk with the count of another. */
struct lasting_chunk {
    size_t used_bytes;
    char bytes[];
};

void *lasting_memory_take(size_t size_bytes)
{
    static struct lasting_chunk *chunk;

    size_bytes = align_up(size_bytes, WORD_BYTES);
    if (size_bytes > LASTING_CHUNK_BYTES / 4)
        return platform_map_pages(size_bytes);
    if (chunk == NULL || chunk->used_bytes + size_bytes > LASTING_CHUNK_BYTES - sizeof *chunk) {
        struct lasting_chunk *fresh =
            chunk == NULL ? platform_map_pages(LASTING_CHUNK_BYTES) : platform_map_dense_pages(LASTING_CHUNK_BYTES);

        if (fresh == NULL)
            return NULL;
        chunk = fresh;
    }
    chunk->used_bytes += size_bytes;
    return chunk->bytes + chunk->used_bytes - size_bytes;
}

long stable_array_append(struct stable_array *array, const void *item)
{
    uint32_t index = array->count;
    unsigned chunk = stable_array_chunk_of(index);

    if (chunk >= STABLE_ARRAY_CHUNKS)
        return -ENOMEM;
    if (array->chunks[chunk] == NULL)
        array->chunks[chunk] = lasting_memory_take(((size_t)STABLE_ARRAY_FIRST_ITEMS << chunk) * array->item_bytes);
    if (array->chunks[chunk] == NULL)
        return -ENOMEM;
    memcpy(stable_array_at(array, index), item, array->item_bytes);
    /* Release pairs with any load of the count: a reader that sees the index also sees the item. */
    atomic_store_explicit(&array->count, index + 1, memory_order_release);
    return index;
}
