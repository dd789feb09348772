/* heap_view: presents an image and its blocks to the scanner.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_HEAP_VIEW_H
#define LEAKSCAN_ANALYSE_HEAP_VIEW_H

#include "analyse/rules.h"
#include "image/image.h"
#include "index/block_source.h"

/* Returns NULL if memory runs out. */
const struct scan_heap *heap_view_create(const struct image *image, const struct block_source *blocks,
                                         const struct analysis_rules *rules, list_allocator *allocate);

#endif
