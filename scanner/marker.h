/* marker: follows pointers from the roots, and marks each block that they lead to as reachable or possibly lost.
 * Context: any. */
#ifndef LEAKSCAN_SCANNER_MARKER_H
#define LEAKSCAN_SCANNER_MARKER_H

#include "scanner/heap.h"

struct scan_roots {
    const struct scan_region *regions;
    size_t region_count;
    /* An "anchor" is an address that makes the block around it reachable, even as an interior pointer: for example the
     * stack pointer of a thread whose stack came from malloc. */
    const uintptr_t *anchors;
    size_t anchor_count;
};

/* Reads each reached block once, or with a partner hardly more. May be called again with more roots.
 * Returns 0, or -ENOMEM with the marks unfinished. */
int marker_mark(const struct scan_heap *heap, const struct scan_roots *roots);

/* Likewise, and adds to `*possible_blocks` about as many as it has left possibly lost. */
int marker_mark_and_count(const struct scan_heap *heap, const struct scan_roots *roots, size_t *possible_blocks);

/* The mark that `pointer` gives to `block` when it lies in a root or a reachable block. */
uint8_t marker_judge_pointer(const struct scan_heap *heap, const struct scan_block *block, uintptr_t pointer);

#endif
