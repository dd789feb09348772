/* mapped_blocks: with `track-mappings`, keeps the program's private anonymous mappings among the blocks.
 *
 * A mapping that is no block is a root, which can hide a leak but never invent one. So each is added after it is made,
 * and removed before it goes.
 * Context: inside malloc, and any other place that mmap may be called from. Takes the track lock. */
#ifndef LEAKSCAN_TRACK_ENTRY_MAPPED_BLOCKS_H
#define LEAKSCAN_TRACK_ENTRY_MAPPED_BLOCKS_H

#include "common/handoff.h"
#include "track/program/settings.h"
#include "track/state/tracker.h"

static inline bool mapped_blocks_are_tracked(void)
{
    return UNLIKELY(settings.options.track_mappings) && tracker.state == TRACKER_ON;
}

/* The rest is only for then. Ranges are of whole pages. */

/* `site` may be SITE_NONE, for pages that are to be no block. */
void mapped_blocks_add(struct address_range pages, uint32_t site);

/* What is left of a block on either side stays one. Returns the site of the block that the range starts in, or
 * SITE_NONE. */
uint32_t mapped_blocks_remove(struct address_range pages);

/* Whether the pages lie within one block. */
bool mapped_blocks_cover(struct address_range pages);

#endif
