/* described_blocks: adds what the program has said in client requests to a block source.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_SCAN_DESCRIBED_BLOCKS_H
#define LEAKSCAN_INSPECT_SCAN_DESCRIBED_BLOCKS_H

#include "common/warnings.h"
#include "index/block_source.h"

/* Starts as zeros. */
struct described_blocks {
    struct block_tree *chunks[CHUNK_TREE_COUNT];
    struct block_tree *outer_chunks;
    struct list fiber_stacks;
};

/* Returns 0 or -ENOMEM. */
int described_blocks_list(struct described_blocks *described, struct warnings *warnings, struct block_source *source);

/* Before the scan's memory is released. */
void described_blocks_end(struct described_blocks *described);

#endif
