/* recorded_blocks: gives a listing's blocks the sites that a library has recorded for them, or adds those blocks if the
 * allocator has listed none.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LISTING_RECORDED_BLOCKS_H
#define LEAKSCAN_LISTING_RECORDED_BLOCKS_H

#include "index/table_directory.h"
#include "listing/shapes.h"

struct recorded_blocks {
    const struct image *image;
    const struct block_source *source;
    struct block_tree *tree; /* The source's. A mark in it holds the flags that the block's shape is to have. */
    struct shapes *shapes;   /* Its table notes if memory runs out. */
    uint32_t site_count;     /* Of the library's. */
    bool is_walked;
};

/* Each is given the address of the library's table. */
void recorded_blocks_take_tree(struct recorded_blocks *recorded, uintptr_t tree, struct table_sizes sizes);
void recorded_blocks_take_samples(struct recorded_blocks *recorded, uintptr_t samples);

#endif
