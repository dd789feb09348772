/* site_store: keeps each distinct allocation stack once, under a number.
 * Context: inside malloc. Finding a known site takes no lock; adding one takes the track lock. */
#ifndef LEAKSCAN_TRACK_STACKS_SITE_STORE_H
#define LEAKSCAN_TRACK_STACKS_SITE_STORE_H

#include "index/records.h"
#include "index/stable_array.h"

/* Room for the longest site. */
union site_buffer {
    struct site site;
    char bytes[sizeof(struct site) + (MOST_FRAMES + 1) * sizeof(uint32_t)];
};

/* Returns 0 or -ENOMEM. */
int site_store_set_up(void);
/* Returns the number of an equal site, which is added if need be, or SITE_NONE if memory runs out. `wanted` must have
 * room for one more frame, which is zeroed as padding. */
uint32_t site_store_intern(struct site *wanted);
/* `reference` may carry SITE_WATCHED. */
const struct site *site_store_get(uint32_t reference);

/* For a block source. */
const struct stable_array *site_store_all(void);

#endif
