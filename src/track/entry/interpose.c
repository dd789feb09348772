#include "track/entry/interpose.h"

#include "track/blocks/tracker_start.h"

/* The program's own allocator may be the caller, on its way to mmap. Before glibc 2.34 even a dlsym that succeeds would
 * call it back, so start-up is then left for later. */
void *interpose_resolve(const struct next_symbol *symbol)
{
    void *function = tracker.state == TRACKER_FRESH ? linkage_find_next_quietly(symbol->name) : NULL;

    if (function != NULL)
        return function;
    tracker_start();
    return symbol->address;
}
