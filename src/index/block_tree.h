/* block_tree: finds live blocks by any address in them. tree_layout.h defines the terms.
 * Context: inside malloc, and threads stopped. Takes no lock, and grows through platform_map_pages(). */
#ifndef LEAKSCAN_INDEX_BLOCK_TREE_H
#define LEAKSCAN_INDEX_BLOCK_TREE_H

#include "index/tree_layout.h"

/* Replaces a block with the same start and a like footprint. Returns 0, -ENOMEM, or -ERANGE for an address that is too
 * high. */
int block_tree_insert(struct block_tree *tree, const struct block_record *block, size_t footprint);
/* Returns false if no block starts there. */
bool block_tree_remove(struct block_tree *tree, uintptr_t start, struct block_record *removed);
bool block_tree_find_start(const struct block_tree *tree, uintptr_t start, struct block_record *found);
/* Finds the block that `address` points to, in a set of tiers. An empty block counts as one byte long. */
bool block_tree_find_among(const struct block_tree *tree, unsigned tiers, uintptr_t address,
                           struct block_record *found);
/* As that, among the small tiers. `gap` is a range around the address. If there is no such block, it is narrowed until
 * no small block has a byte in it or ends in it. The time grows with its size. */
bool block_tree_find_small(const struct block_tree *tree, uintptr_t address, struct address_range *gap,
                           struct block_record *found);
/* Whether one of the tiers has a leaf for the address. If not, none of its blocks has ever started in the aligned 8 MiB
 * around that. */
bool block_tree_has_leaf(const struct block_tree *tree, unsigned tiers, uintptr_t address);
/* For a block that a lookup has just given. It keeps its mark, but may move to another tier, and for a moment be in
 * both. Returns 0 or -ENOMEM. */
int block_tree_set_site(struct block_tree *tree, const struct block_record *block, uint32_t site);

/* Empties the tree and gives its memory back, but for the branches. Other threads may be using it. */
void block_tree_discard(struct block_tree *tree);

/* Unmaps all of it. */
void block_tree_destroy(struct block_tree *tree);

static inline bool block_tree_find(const struct block_tree *tree, uintptr_t address, struct block_record *found)
{
    return block_tree_find_among(tree, ALL_TIERS, address, found);
}

#endif
