/* stored_pages: reads the roots that are not in memory. A "stored page" may hold data, but would have to be fetched: it
 * is a file's page that the kernel has evicted or never loaded, or shared memory in swap. That takes I/O, and can only
 * turn lost blocks into live ones, so it is left until some block looks lost.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_IMAGE_OWN_STORED_PAGES_H
#define LEAKSCAN_IMAGE_OWN_STORED_PAGES_H

#include "image/memory_map.h"

/* Empties map->stored, and appends the parts that hold data to a list of struct address_range. Returns 0 or -ENOMEM.
 * `may_open_files` is false when the scan uses the program's own descriptor table: closing any descriptor of a file
 * releases all of the process's record locks on it (fcntl(2)). */
int stored_pages_fetch(struct memory_map *map, bool may_open_files, struct list *fetched);

#endif
