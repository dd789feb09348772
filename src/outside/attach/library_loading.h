/* library_loading: has a borrowed thread load a library from our memory. It goes through a memfd, or where the process
 * has no /proc to name that by, through a file in its root directory that is removed at once.
 * Context: the tracer. */
#ifndef LEAKSCAN_OUTSIDE_ATTACH_LIBRARY_LOADING_H
#define LEAKSCAN_OUTSIDE_ATTACH_LIBRARY_LOADING_H

#include "outside/attach/borrowed_thread.h"
#include "outside/attach/portable_library.h"

/* Sets *link_map to what dlopen has returned. Returns 0, or -EINVAL with the failure described. */
int library_load(struct borrowed_thread *thread, const struct portable_library *library, uintptr_t *link_map,
                 struct failure *failure);

#endif
