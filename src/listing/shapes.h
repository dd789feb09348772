/* shapes: sorts blocks that have no stack by their "shape": their size, and whether they seem to hold an object of some
 * C++ class, text, or anything else. Each shape gets a site.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LISTING_SHAPES_H
#define LEAKSCAN_LISTING_SHAPES_H

#include "image/image.h"
#include "listing/site_table.h"

struct shapes {
    const struct image *image;
    struct site_table *table;
    uint32_t *places; /* A hash table of site numbers, at most half full. 0 is empty. */
    size_t place_count;
};

struct block_shape shape_of_block(const struct image *image, const struct block_record *block);

/* Returns the number of the shape's site, which is added if need be, or SITE_NONE if memory runs out. The class's name
 * is not part of the key, and is looked up here. */
uint32_t shapes_site_of(struct shapes *shapes, struct block_shape shape);

#endif
