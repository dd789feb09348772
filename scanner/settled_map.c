#include "scanner/settled_map.h"

#include <limits.h>

enum {
    REGION_BITS = SETTLED_REGION_BYTES / SETTLED_GRANULE_BYTES
};

/* Returns NULL if another region has the place, or memory runs out. */
static _Atomic uint64_t *bits_of(struct settled_map *map, uintptr_t number)
{
    if (map->regions == NULL)
        map->regions = map->allocate(NULL, 0, SETTLED_REGION_COUNT * sizeof *map->regions);
    if (map->regions == NULL)
        return NULL;

    struct settled_region *region = &map->regions[number % SETTLED_REGION_COUNT];
    uintptr_t key = 0;

    if (region->key == 0 && atomic_compare_exchange_strong(&region->key, &key, number + 1))
        region->bits = map->allocate(NULL, 0, REGION_BITS / CHAR_BIT);
    return region->key == number + 1 ? region->bits : NULL;
}

void settled_map_add(struct settled_map *map, struct address_range range, uintptr_t address)
{
    const uintptr_t number = address / SETTLED_REGION_BYTES, base = number * REGION_BITS;
    const uintptr_t first = (range.start + SETTLED_GRANULE_BYTES - 1) / SETTLED_GRANULE_BYTES;
    const uintptr_t end = range.end / SETTLED_GRANULE_BYTES, granule = address / SETTLED_GRANULE_BYTES;
    _Atomic uint64_t *bits = granule >= first && granule < end ? bits_of(map, number) : NULL;

    if (bits == NULL || settled_map_holds(map, address))
        return;

    const size_t end_bit = end - base < REGION_BITS ? end - base : REGION_BITS;
    for (size_t bit = first > base ? first - base : 0; bit < end_bit; bit = (bit | (SETTLED_WORD_BITS - 1)) + 1) {
        const size_t left = end_bit - bit;

        settled_map_set_bits(&bits[bit / SETTLED_WORD_BITS],
                             (left < SETTLED_WORD_BITS ? (UINT64_C(1) << left) - 1 : UINT64_MAX)
                                 << bit % SETTLED_WORD_BITS);
    }
}

void settled_map_remove(struct settled_map *map, struct address_range range)
{
    for (uintptr_t address = range.start; map->regions != NULL && address < range.end;
         address += SETTLED_GRANULE_BYTES) {
        if (settled_map_holds(map, address))
            *settled_map_word(map, address) &= ~settled_map_bit(address);
    }
}
