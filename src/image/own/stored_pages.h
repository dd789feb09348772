/* stored_pages: reads the roots that are not in memory: a file's pages that the kernel has evicted or never loaded, and
 * shared memory in swap. That takes I/O, and can only turn lost blocks into live ones, so it is left until some block
 * looks lost.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_IMAGE_OWN_STORED_PAGES_H
#define LEAKSCAN_IMAGE_OWN_STORED_PAGES_H

#include "image/memory_map.h"

/* Empties map->stored, and appends the parts that hold data to a list of struct address_range. Returns 0 or -ENOMEM.
 * `may_open_files` is false among the program's own descriptors, where closing a file would drop its locks on that
 * file.
 */
int stored_pages_fetch(struct memory_map *map, bool may_open_files, struct list *fetched);

#endif
