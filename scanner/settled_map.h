/* settled_map: a bitmap of "settled" addresses: a pointer to one of them can tell the current pass nothing new, because
 * no block is there or its block is decided already. One bit stands for a "granule" of 16 aligned bytes. Most pointers
 * in a large heap are of this sort, and testing a bit is far cheaper than finding the block. Context: any. It is a
 * cache: it may fail to take a range, but never holds an address that it was not given. Two threads
 * may share one that has its `regions`. Bits are set by plain stores, so one thread may lose some of the other's. */
#ifndef LEAKSCAN_SCANNER_SETTLED_MAP_H
#define LEAKSCAN_SCANNER_SETTLED_MAP_H

#include <stdatomic.h>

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
    _Atomic uintptr_t key;          /* 1 plus its address over its size, or 0 while the place is vacant. */
    _Atomic uint64_t *_Atomic bits; /* Set after the key. */
};

struct settled_map {
    struct settled_region *regions; /* NULL until a range is added. */
    list_allocator *allocate;
};

/* If the granule of `address` lies wholly in `range`, adds it, and the others of its region that do. */
void settled_map_add(struct settled_map *map, struct address_range range, uintptr_t address);

/* Takes out every granule that lies wholly in `range`. */
void settled_map_remove(struct settled_map *map, struct address_range range);

/* The word that has the address's bit, or NULL. map->regions must not be NULL. */
static inline _Atomic uint64_t *settled_map_word(const struct settled_map *map, uintptr_t address)
{
    struct settled_region *region = &map->regions[address / SETTLED_REGION_BYTES % SETTLED_REGION_COUNT];
    _Atomic uint64_t *bits = atomic_load_explicit(&region->bits, memory_order_acquire);

    return bits != NULL &&
                   atomic_load_explicit(&region->key, memory_order_relaxed) == address / SETTLED_REGION_BYTES + 1
               ? &bits[address % SETTLED_REGION_BYTES / SETTLED_GRANULE_BYTES / SETTLED_WORD_BITS]
               : NULL;
}

static inline uint64_t settled_map_bit(uintptr_t address)
{
    return UINT64_C(1) << address / SETTLED_GRANULE_BYTES % SETTLED_WORD_BITS;
}

static inline void settled_map_set_bits(_Atomic uint64_t *word, uint64_t bits)
{
    atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) | bits, memory_order_relaxed);
}

/* map->regions must not be NULL. */
static inline bool settled_map_holds(const struct settled_map *map, uintptr_t address)
{
    _Atomic uint64_t *word = settled_map_word(map, address);

    return word != NULL && (atomic_load_explicit(word, memory_order_relaxed) & settled_map_bit(address)) != 0;
}

/* Adds the granule of `address`. */
static inline void settled_map_add_granule(struct settled_map *map, uintptr_t address)
{
    const uintptr_t granule = align_down(address, SETTLED_GRANULE_BYTES);
    _Atomic uint64_t *word = map->regions != NULL ? settled_map_word(map, address) : NULL;

    if (word != NULL)
        settled_map_set_bits(word, settled_map_bit(address));
    else
        settled_map_add(map, (struct address_range){ granule, granule + SETTLED_GRANULE_BYTES }, address);
}

#endif
