/* settled_map: a bitmap of "settled" addresses: a pointer to one of them can tell the current pass nothing new, because
 * no block is there or its block is decided already. One bit stands for a "granule" of 16 aligned bytes. Most pointers
 * in a large heap are of this sort, and testing a bit is far cheaper than finding the block. Context: any. It is a
 * cache: it may fail to take a range, but never holds an address that it was not given. */
#ifndef LEAKSCAN_SCANNER_SETTLED_MAP_H
#define LEAKSCAN_SCANNER_SETTLED_MAP_H

#include "scanner/heap.h"

enum {
    SETTLED_GRANULE_BYTES = 16,
    SETTLED_REGION_BYTES = 8 << 20,
    SETTLED_REGION_COUNT = 4096,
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

/* Adds the granule of `address`. */
static inline void settled_map_add_granule(struct settled_map *map, uintptr_t address)
{
    const uintptr_t number = address / SETTLED_REGION_BYTES, granule = align_down(address, SETTLED_GRANULE_BYTES);
    const struct settled_region *region = map->regions != NULL ? &map->regions[number % SETTLED_REGION_COUNT] : NULL;
    const size_t bit = address % SETTLED_REGION_BYTES / SETTLED_GRANULE_BYTES;

    if (region != NULL && region->number == number && region->bits != NULL)
        region->bits[bit / SETTLED_WORD_BITS] |= UINT64_C(1) << bit % SETTLED_WORD_BITS;
    else
        settled_map_add(map, (struct address_range){ granule, granule + SETTLED_GRANULE_BYTES }, address);
}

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
