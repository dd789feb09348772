/* held_blocks: keeps freed blocks from the allocator for a while, for `freelist-vol`. A dangling pointer then points to
 * no block, where it would otherwise keep the next one at that address alive. The oldest goes first.
 * Context: inside malloc. Never waits: a block that cannot be held at once is freed. */
#ifndef LEAKSCAN_TRACK_BLOCKS_HELD_BLOCKS_H
#define LEAKSCAN_TRACK_BLOCKS_HELD_BLOCKS_H

#include "index/block_tree.h"
#include "scanner/list.h"

/* Start-up. Returns false if there is no memory for the queue. */
bool held_blocks_set_up(size_t volume_bytes);

/* In place of the program's free, for a block that has left the tree. */
void held_blocks_add(const struct block_record *block);

/* Before an unknown block is freed. If it is held, the program is freeing it twice, so it is given to the allocator
 * now, which can then complain of that as it would without us. */
void held_blocks_let_go_of(uintptr_t start);

/* Threads stopped. Appends the held blocks to a list of struct address_range. Returns 0 or -ENOMEM. */
int held_blocks_list(struct list *ranges);

/* In place of the program's realloc, for a block that has left the tree. */
void *held_blocks_resize(const struct block_record *block, size_t size);

#endif
