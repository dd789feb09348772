#include "analyse/blocks/libc_view.h"

static bool is_private(const void *map, uintptr_t address)
{
    const struct mapping *mapping = memory_map_find(map, address);

    return mapping != NULL && (mapping->flags & (MAPPING_READABLE | MAPPING_SHARED)) == MAPPING_READABLE;
}

struct libc_heaps libc_view_of(const struct image *image, const struct block_source *blocks)
{
    return (struct libc_heaps){ .memory = &image->memory,
                                .blocks = blocks->heap_blocks,
                                .has_known_headers = blocks->has_known_headers,
                                .map = &image->map,
                                .is_private = is_private };
}
