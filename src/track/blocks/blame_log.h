/* blame_log: for each live block, the last freed or shrunk block that held a pointer to it: its "holder".
 * Context: inside malloc, and threads stopped. Used only with the blame option. */
#ifndef LEAKSCAN_TRACK_BLOCKS_BLAME_LOG_H
#define LEAKSCAN_TRACK_BLOCKS_BLAME_LOG_H

#include "index/block_tree.h"
#include "index/records.h"

/* The block has left the tree, and its bytes from `kept_bytes` on are about to be lost. `site` is that of the realloc,
 * or SITE_NONE for a free. */
void blame_log_release(const struct block_record *block, size_t kept_bytes, uint32_t site, const struct caller *caller);
/* Whether a live block points into one that is being followed. */
bool blame_log_finds_followed(const struct block_record *block);
/* Returns false if no freed block held a pointer to this one. */
bool blame_log_find(uintptr_t block, struct blame *blame);

#endif
