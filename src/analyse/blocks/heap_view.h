/* heap_view: presents an image and its blocks to the scanner.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_BLOCKS_HEAP_VIEW_H
#define LEAKSCAN_ANALYSE_BLOCKS_HEAP_VIEW_H

#include "common/options/options.h"
#include "image/image.h"
#include "index/block_source.h"

/* Blocks from before `first_epoch` are never lost. Returns NULL if memory runs out. */
struct scan_heap *heap_view_create(const struct image *image, const struct block_source *blocks,
                                   const struct options *options, uint32_t first_epoch, list_allocator *allocate);

#endif
