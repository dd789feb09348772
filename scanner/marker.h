/* marker: finds the blocks that are reachable or possibly lost.
 * Context: any. */
#ifndef LEAKSCAN_SCANNER_MARKER_H
#define LEAKSCAN_SCANNER_MARKER_H

#include "scanner/heap.h"

struct scan_roots {
    const struct scan_region *regions;
    size_t region_count;
    const uintptr_t *anchors; /* The block that each points into is reachable, wherever in it that is. */
    size_t anchor_count;
};

/* Reads each reached block once. May be called again with more roots. Returns 0, or -ENOMEM with the marks unfinished.
 */
int marker_mark(const struct scan_heap *heap, const struct scan_roots *roots);

/* The mark that `pointer` gives to `block` when it lies in a root or a reachable block. */
uint8_t marker_judge_pointer(const struct scan_heap *heap, const struct scan_block *block, uintptr_t pointer);

#endif
