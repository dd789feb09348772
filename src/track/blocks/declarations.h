/* declarations: what a program has told us about its memory through leakscan.h. For pool blocks and their
 * carriers, see index/block_source.h.
 * Context: inside malloc. A scan reads it with threads stopped. */
#ifndef LEAKSCAN_TRACK_BLOCKS_DECLARATIONS_H
#define LEAKSCAN_TRACK_BLOCKS_DECLARATIONS_H

#include "index/block_tree.h"
#include "index/records.h"
#include "track/state/range_set.h"

struct declarations {
    struct stable_array roots;      /* A range set. */
    struct stable_array pool_areas; /* A range set: where pool blocks have been carved outside the heap. */
    struct stable_array types;      /* Of struct declared_type. Added to under the track lock. */
    _Atomic bool has_ignored_blocks;
    _Atomic bool has_crowded_pool; /* Some pool blocks were too close together to be tracked. */
};

extern INTERNAL struct declarations declarations;
extern INTERNAL struct block_tree pool_blocks;

/* Finds the pool block that `address` points to, or else the heap block. */
bool declarations_find_block(uintptr_t address, struct block_record *block);
/* With `sample`, that finds only a chosen block, and only by its start. For any other, this has scans ignore the block
 * around the address, until that address is freed. */
void declarations_note_ignored(uintptr_t address);
/* Gives a block another site: one with the same stack, but with these flags added and this type. A block has no room of
 * its own for either. */
void declarations_restate_site(const struct block_record *block, unsigned added_flags, uint32_t type);

/* Returns false if it overlaps a live pool block. */
bool declarations_add_pool_block(struct address_range block, uint32_t site);
/* Returns false if no pool block starts there. */
bool declarations_remove_pool_block(uintptr_t start);
/* The memory is going away, and any pool blocks in it with it. */
void declarations_forget_carrier(const struct block_record *block);
void declarations_forget_pool_area(struct address_range range);

#endif
