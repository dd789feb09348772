/* foreign_tree: reads a block tree that lies in another process.
 * Context: any. */
#ifndef LEAKSCAN_LISTING_FOREIGN_TREE_H
#define LEAKSCAN_LISTING_FOREIGN_TREE_H

#include "common/memory_view.h"
#include "index/table_directory.h"

/* Visits the blocks in the tree's first `tier_count` tiers, in no order. Nothing in them is checked, and their marks
 * cannot be used. */
void foreign_tree_visit(const struct memory_view *memory, uintptr_t tree, struct table_sizes sizes,
                        void (*visit)(void *context, const struct block_record *block), void *context);

#endif
