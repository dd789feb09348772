/* residence: says where a process's resident memory is: in blocks, free inside the allocator, and so on.
 *
 * The kernel counts resident bytes for each mapping, but joins anonymous mappings that touch, whoever has made them. So
 * those are cut into "pieces" by owner, and their count is shared out by the pages that each piece has in memory.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_RESIDENCE_H
#define LEAKSCAN_ANALYSE_RESIDENCE_H

#include "analyse/analysis.h"

/* Runs after analysis_mark(). `details` is the process's map with its details, from just before it was stopped. Returns
 * false if that is empty, if memory runs out, or if only some of the allocator's blocks are known. */
bool residence_measure(const struct analysis *analysis, const struct memory_map *details, bool is_every_block_tracked,
                       uint64_t parts[MEMORY_PART_COUNT]);

#endif
