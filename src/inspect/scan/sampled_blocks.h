/* sampled_blocks: with `sample`, makes a scan's block source from a walk of libc's heap and the sampler's records.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_SCAN_SAMPLED_BLOCKS_H
#define LEAKSCAN_INSPECT_SCAN_SAMPLED_BLOCKS_H

#include "image/own/own_image.h"
#include "listing/listing.h"

enum {
    MOST_SHAPES_REMEMBERED = 1 << 16 /* From one scan to the next, for each kind. */
};

struct sampled_blocks {
    struct block_source own; /* The library's tables. */
    struct listing listing;  /* Its tree is NULL until the blocks have been listed. */
    struct address_range break_area;
    struct list anonymous;
    struct list words_in_hand;
};

/* Threads stopped. Turns the tracker's source into an empty one, for an analysis to begin with. Only the walk says
 * which memory is the allocator's, so the image no longer does. */
void sampled_blocks_begin(struct sampled_blocks *sampled, struct own_image *own, struct block_source *blocks);

/* Whether a snapshot may lack a part of the heap. The blocks must then be listed before the fork. */
bool sampled_blocks_may_be_unforked(const struct sampled_blocks *sampled, const struct image *image);

/* Fills in `blocks`, unless that has been done. Returns 0 or -ENOMEM. */
int sampled_blocks_list(struct sampled_blocks *sampled, struct own_image *own, struct warnings *warnings,
                        struct block_source *blocks);

#endif
