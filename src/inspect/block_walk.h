/* block_walk: visits every block that lies in mapped memory: those of the heap by rising address, then those of pools.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_BLOCK_WALK_H
#define LEAKSCAN_INSPECT_BLOCK_WALK_H

#include "inspect/memory_map.h"
#include "track/block_tree.h"

struct block_walk {
    const struct memory_map *map;
    const struct mapping *next_mapping;
    struct address_range rest; /* Of the mapping, after the range that `cursor` covers. */
    struct block_cursor wide_blocks;
    struct block_cursor cursor;
};

void block_walk_start(struct block_walk *walk, const struct memory_map *map, bool unmarked_only);
/* False for a mapping that can hold no block. */
bool block_walk_enters(const struct memory_map *map, const struct mapping *mapping);
bool block_walk_next_range(struct block_walk *walk);

static inline bool block_walk_next(struct block_walk *walk, struct block_record *block)
{
    while (!block_cursor_next(&walk->cursor, block))
        if (!block_walk_next_range(walk))
            return false;
    return true;
}

#endif
