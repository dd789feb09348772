/* site_store: keeps each distinct allocation stack once, under a number.
 * Context: inside malloc. Finding a known site takes no lock. */
#ifndef LEAKSCAN_TRACK_SITE_STORE_H
#define LEAKSCAN_TRACK_SITE_STORE_H

#include "platform/platform.h"

enum {
    SITE_NONE = 0,
    SITE_WITHOUT_STACK = 1, /* For a signal handler that allocates while its thread is adding a site. */
    MOST_FRAMES = 500,
};

enum site_flag {
    SITE_OF_LOADER = 1 << 0,
    SITE_OF_ALLOCATOR = 1 << 1,
    SITE_IGNORED = 1 << 2,
    SITE_CARRIES_POOL = 1 << 3, /* Pool blocks have been carved from the block. */
};

/* Every field but `number` is part of the site's identity. */
struct site {
    uint32_t number;
    uint32_t epoch;
    uint32_t type; /* 0, or 1 plus its number. With SITE_CARRIES_POOL, the bytes before the first pool block. */
    uint16_t frame_count;
    uint8_t function; /* enum allocation_function */
    uint8_t flags;
    uint32_t frames[];
};

/* Room for the longest site. */
union site_buffer {
    struct site site;
    char bytes[sizeof(struct site) + (MOST_FRAMES + 1) * sizeof(uint32_t)];
};

/* Returns 0 or -ENOMEM. */
int site_store_set_up(void);
/* Returns the number of an equal site, which is added if need be, or SITE_NONE if memory runs out. `wanted`
 * has room for one more frame. */
uint32_t site_store_intern(struct site *wanted);
/* `reference` may carry SITE_WATCHED. */
const struct site *site_store_get(uint32_t reference);
/* Every number is below this. */
uint32_t site_store_count(void);

#endif
