/* chains: for each reachable or possible block, a shortest chain of pointers from a root.
 * Context: any. */
#ifndef LEAKSCAN_SCANNER_CHAINS_H
#define LEAKSCAN_SCANNER_CHAINS_H

#include "scanner/marker.h"

#define NO_LINK UINT32_MAX

/* One block, and the pointer that leads to it. */
struct chain_link {
    uintptr_t block;
    uintptr_t place;   /* Where the pointer is: in the previous block or a root. 0 for an anchor (marker.h). */
    uint32_t previous; /* Or NO_LINK. */
    uint32_t first;    /* The link with which the chain starts. */
    uint32_t site;
    uint32_t state; /* enum block_state */
};

struct chain_weight {
    size_t bytes;
    size_t blocks;
};

struct chains {
    struct list links; /* Of struct chain_link, by rising length of chain. */
    /* Of struct chain_weight. The links that start chains come first in `links`, and weight i adds up all the blocks
     * whose chain starts with link i. */
    struct list weights;
};

/* Runs after marker_mark(), and adds MARK_TRACED to the marks. Of two roots that hold one block, the earlier starts
 * its chain. Returns 0 or -ENOMEM. */
int chains_find(const struct scan_heap *heap, const struct scan_roots *roots, struct chains *chains);

#endif
