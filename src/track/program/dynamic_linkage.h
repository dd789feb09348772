/* dynamic_linkage: the part of linkage.h that is the same for the preloaded library and the attached one. They differ
 * in how they look a name up.
 * Context: start-up. */
#ifndef LEAKSCAN_TRACK_PROGRAM_DYNAMIC_LINKAGE_H
#define LEAKSCAN_TRACK_PROGRAM_DYNAMIC_LINKAGE_H

#include "track/program/linkage.h"

/* Both functions give the definition that would run without us, or NULL. The second is for the allocator's. */
void dynamic_linkage_resolve(void *(*find)(const char *name),
                             void *(*find_allocating)(const char *name, const char *version), struct allocator *program,
                             struct allocator *libc);

/* Returns false if a function is missing. */
bool dynamic_linkage_take_libunwind(void *(*find)(void *handle, const char *name), void *handle,
                                    struct libunwind *library);

#endif
