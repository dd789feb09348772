/* linkage_shared: the part of linkage.h that a preloaded library has with any C library. The rest is in track/glibc and
 * track/musl.
 * Context: start-up. */
#ifndef LEAKSCAN_TRACK_PROGRAM_LINKAGE_SHARED_H
#define LEAKSCAN_TRACK_PROGRAM_LINKAGE_SHARED_H

#include "track/program/linkage.h"

/* NULL in the unlikely case that the library is in a namespace of its own. */
const struct link_map *linkage_own_map(void);

/* The program or an earlier library, if it defines the name, or has a malloc. Otherwise NULL. */
const struct link_map *linkage_find_definer_ahead(const char *name);
const struct link_map *linkage_find_allocator_ahead(void);

#endif
