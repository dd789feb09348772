/* dead_frames: finds the part of each fiber's stack that lies below its stack pointer.
 * Context: any, threads stopped included.
 *
 * A suspended fiber's stack pointer is saved wherever its library likes, so we do not know which word has it. But that
 * word points into the stack. So all memory is searched, and what lies below the lowest such pointer is dead. Any other
 * pointer can only make the live part look larger. A stack that nothing points into stays whole. */
#ifndef LEAKSCAN_ANALYSE_BLOCKS_DEAD_FRAMES_H
#define LEAKSCAN_ANALYSE_BLOCKS_DEAD_FRAMES_H

#include "image/image.h"
#include "index/block_source.h"
#include "scanner/marker.h"

/* Appends to a list of struct address_range, and leaves them disjoint and in rising order. Returns 0 or -ENOMEM. */
int dead_frames_find(const struct image *image, const struct block_source *blocks, const struct scan_roots *roots,
                     struct list *dead);

#endif
