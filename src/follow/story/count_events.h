/* count_events: adds to a story each store that may change its block's reference count, and what led up to it.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_STORY_COUNT_EVENTS_H
#define LEAKSCAN_FOLLOW_STORY_COUNT_EVENTS_H

#include "follow/story/events.h"

/* Some bytes of the block itself have been written. `old_value` is as in struct effects. */
void count_events_store_in_block(const struct scene *scene, struct story *story, struct address_range written,
                                 uint64_t old_value);

#endif
