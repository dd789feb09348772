/* large_blocks: finds the large block around an address in a load or two, where the tree would search several tiers.
 * "Large" means a footprint of 1 KiB or more. For each "region" of 8 MiB that is asked about, it copies those blocks
 * into an array, and notes for each 4 KiB the first that reaches so far.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_BLOCKS_LARGE_BLOCKS_H
#define LEAKSCAN_ANALYSE_BLOCKS_LARGE_BLOCKS_H

#include "index/block_cursor.h"
#include "scanner/heap.h"

struct large_blocks {
    const struct block_tree *tree;
    list_allocator *allocate;
    struct large_region ***groups; /* Two levels of pointers, by a region's number. NULL until one is needed. */
    struct list found;             /* Of struct scan_block, while a region is made. */
};

struct large_blocks large_blocks_start(const struct block_tree *tree, list_allocator *allocate);

/* Returns the large block that `address` points to. Otherwise the result has no mark, and is a range around the address
 * in which no large block has a byte. It still answers if memory runs out. */
struct scan_block large_blocks_find(struct large_blocks *index, uintptr_t address, bool *may_have_small_blocks);

static inline struct scan_block scan_block_of(const struct block_record *record)
{
    return (struct scan_block){ record->start, record->size, record->extent, record->mark, record->site };
}

#endif
