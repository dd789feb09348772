/* musl_allocator: fills in the allocators that calls are forwarded to. musl builds calloc on whichever malloc the
 * program has, and memalign, posix_memalign and valloc on whichever aligned_alloc. Those are ours, and would track the
 * block a second time. So these functions take their place, and call the allocator itself.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_MUSL_MUSL_ALLOCATOR_H
#define LEAKSCAN_TRACK_MUSL_MUSL_ALLOCATOR_H

#include <link.h>

#include "track/state/allocator.h"

/* Start-up, once runtime_layout is filled in. `find_next` gives the definition that would run without us. */
void musl_allocator_resolve(const struct link_map *musl, void *(*find_next)(const char *name),
                            struct allocator *program, struct allocator *libc);

#endif
