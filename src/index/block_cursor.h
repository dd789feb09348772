/* block_cursor: visits the blocks of a tree that start in a range, by rising address.
 * Context: inside malloc, and threads stopped. */
#ifndef LEAKSCAN_INDEX_BLOCK_CURSOR_H
#define LEAKSCAN_INDEX_BLOCK_CURSOR_H

#include "index/block_tree.h"

struct block_cursor {
    const struct block_tree *tree;
    uintptr_t end;
    bool unmarked_only;
    unsigned tier;       /* The one with the lowest block ahead. */
    uintptr_t runner_up; /* The lowest start ahead in any other tier. */
    struct block_record ahead[TIER_COUNT];
};

void block_cursor_start(struct block_cursor *cursor, const struct block_tree *tree, struct address_range range,
                        bool unmarked_only);
/* Visits only the blocks in a set of tiers. */
void block_cursor_start_among(struct block_cursor *cursor, const struct block_tree *tree, unsigned tiers,
                              struct address_range range);
bool block_cursor_next(struct block_cursor *cursor, struct block_record *block);

/* Finds the lowest block that starts in the range. */
bool block_tree_find_first_in(const struct block_tree *tree, struct address_range range, struct block_record *found);
/* Whether any block has a byte in the range. */
bool block_tree_overlaps(const struct block_tree *tree, struct address_range range);

#endif
