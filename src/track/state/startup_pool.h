/* startup_pool: serves what dlsym and dlopen allocate for us, before the program's allocator is known. Its blocks are
 * never reused, and are roots.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_STATE_STARTUP_POOL_H
#define LEAKSCAN_TRACK_STATE_STARTUP_POOL_H

#include "track/state/allocator.h"

extern INTERNAL const struct allocator startup_allocator;

/* The part that has been handed out. */
struct address_range startup_pool_range(void);
size_t startup_pool_size_of(const void *block);

#endif
