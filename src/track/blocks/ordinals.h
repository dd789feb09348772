/* ordinals: numbers the blocks that each thread allocates at each call site, so that another run can find them again.
 * Threads count apart, because the order among them changes from run to run.
 * Context: inside malloc, and threads stopped. Used only with the blame option. */
#ifndef LEAKSCAN_TRACK_BLOCKS_ORDINALS_H
#define LEAKSCAN_TRACK_BLOCKS_ORDINALS_H

#include "track/blocks/operation.h"

/* For a block that has just been added to the tree. */
void ordinals_note(const struct operation *operation, uintptr_t start, size_t size);
/* 0 also for a block that has none. */
uint64_t ordinals_find(const struct block_record *block);

#endif
