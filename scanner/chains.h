/* chains: for each reachable or possible block, a shortest chain of pointers from a root.
 * Context: any. */
#ifndef LEAKSCAN_SCANNER_CHAINS_H
#define LEAKSCAN_SCANNER_CHAINS_H

#include "scanner/marker.h"

#define NO_LINK UINT32_MAX

/* One block, and the pointer that leads to it. */
struct chain_link {
    uintptr_t block;
    uintptr_t place;   /* Of the pointer: in the previous block, or in a root. 0 for an anchor. */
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
    struct list
        weights; /* Of struct chain_weight: for each of the first links, all the blocks whose chain it starts. */
};

/* Runs after marker_mark(), and adds MARK_TRACED to the marks. Of two roots that hold one block, the earlier starts
 * its chain. Returns 0 or -ENOMEM. */
int chains_find(const struct scan_heap *heap, const struct scan_roots *roots, struct chains *chains);

#endif
