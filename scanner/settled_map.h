/* settled_map: a bitmap of "settled" addresses: a pointer to one of them can tell the current pass nothing new, because
 * no block is there or its block is decided already. One bit stands for a "granule" of 128 aligned bytes. In a program
 * that carves its objects from large blocks most pointers are of this sort, and testing a bit is far cheaper than
 * finding the block.
 * Context: any. It is a cache: it may fail to take a range, but never holds an address that it was not given. */
#ifndef LEAKSCAN_SCANNER_SETTLED_MAP_H
#define LEAKSCAN_SCANNER_SETTLED_MAP_H

#include "scanner/heap.h"

enum {
    SETTLED_GRANULE_BYTES = 128,
    SETTLED_REGION_BYTES = 8 << 20,
    SETTLED_REGION_COUNT = 256,
    SETTLED_WORD_BITS = 64,
};

/* The bits for 8 MiB of addresses. A region's place in the table is its number modulo the count, and the first region
 * to take a place keeps it. */
struct settled_region {
    uintptr_t number; /* Its address over its size. */
    uint64_t *bits;   /* NULL while the place is vacant. */
};

struct settled_map {
    struct settled_region *regions; /* NULL until a range is added. */
    list_allocator *allocate;
};

/* If the granule of `address` lies wholly in `range`, adds it, and the others of its region that do. */
void settled_map_add(struct settled_map *map, struct address_range range, uintptr_t address);

/* Takes out every granule that lies wholly in `range`. */
void settled_map_remove(struct settled_map *map, struct address_range range);

/* map->regions must not be NULL. */
static inline bool settled_map_holds(const struct settled_map *map, uintptr_t address)
{
    const struct settled_region *region = &map->regions[address / SETTLED_REGION_BYTES % SETTLED_REGION_COUNT];
    const size_t bit = address % SETTLED_REGION_BYTES / SETTLED_GRANULE_BYTES;

    return region->number == address / SETTLED_REGION_BYTES && region->bits != NULL &&
           (region->bits[bit / SETTLED_WORD_BITS] >> bit % SETTLED_WORD_BITS & 1);
}

#endif
