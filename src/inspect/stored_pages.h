/* stored_pages: reads the roots that are not in memory: a file's pages that the kernel has evicted or never loaded, and
 * shared memory in swap. That takes I/O, and can only turn lost blocks into live ones, so it is left until some block
 * looks lost.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_STORED_PAGES_H
#define LEAKSCAN_INSPECT_STORED_PAGES_H

#include "inspect/scan.h"

/* Empties scan->map.stored, and adds the parts that hold data to the scan's roots. Returns 0 or -ENOMEM. */
int stored_pages_add_roots(struct scan *scan);

#endif
