#include "track/entry/interpose.h"

#include "track/blocks/tracker_start.h"

/* The program's own allocator may be the caller, on its way to mmap, and hold its lock. Start-up uses dlsym, which
 * before glibc 2.34 calls calloc even when it succeeds (for the thread's dlerror state). So in such a program the
 * symbol is read straight from the symbol tables, and start-up is left for later. */
void *interpose_resolve(const struct next_symbol *symbol)
{
    void *function = tracker.state == TRACKER_FRESH ? linkage_find_next_quietly(symbol->name) : NULL;

    if (function != NULL)
        return function;
    tracker_start();
    return symbol->address;
}
