/* block_walk: visits every block that lies in mapped memory: those of the heap by rising address, then those of pools.
 * Going by the mappings keeps it out of the large parts of a tree that were never touched.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_BLOCKS_BLOCK_WALK_H
#define LEAKSCAN_ANALYSE_BLOCKS_BLOCK_WALK_H

#include "image/image.h"
#include "index/block_source.h"

struct block_walk {
    const struct image *image;
    const struct block_source *blocks;
    size_t tree_number;
    const struct mapping *next_mapping;
    struct address_range rest; /* Of the mapping, after the range that `cursor` covers. */
    struct block_cursor wide_blocks;
    struct block_cursor cursor;
};

void block_walk_start(struct block_walk *walk, const struct image *image, const struct block_source *blocks,
                      bool unmarked_only);
/* False for a mapping that can hold no block. */
bool block_walk_enters(const struct image *image, const struct block_source *blocks, const struct mapping *mapping);
bool block_walk_next_range(struct block_walk *walk);

static inline bool block_walk_next(struct block_walk *walk, struct block_record *block)
{
    while (!block_cursor_next(&walk->cursor, block))
        if (!block_walk_next_range(walk))
            return false;
    return true;
}

#endif
