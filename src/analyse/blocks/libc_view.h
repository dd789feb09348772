/* libc_view: presents an image and its blocks to the code that knows libc's heaps.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_BLOCKS_LIBC_VIEW_H
#define LEAKSCAN_ANALYSE_BLOCKS_LIBC_VIEW_H

#include "image/image.h"
#include "index/block_source.h"

struct libc_heaps libc_view_of(const struct image *image, const struct block_source *blocks);

#endif
