/* readable_memory: which parts of a range can be read and may hold data. A mapping's permissions do not promise that a
 * read succeeds, so a doubtful page is first "probed" with platform_can_read(). Pages that were never touched are
 * skipped. So are stored pages (see stored_pages.h), which go to map->stored.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_IMAGE_OWN_READABLE_MEMORY_H
#define LEAKSCAN_IMAGE_OWN_READABLE_MEMORY_H

#include "image/memory_map.h"

/* `map` is of this process, and has been read. Call again in a forked copy, since an open pagemap goes on describing
 * the process that opened it. `vet_residency`, which may be NULL, runs before mincore is relied on. Returns 0, -ENOMEM,
 * or -EPERM if pages cannot be probed. */
int readable_memory_open(struct memory_map *map, void (*vet_residency)(void));
void readable_memory_close(struct memory_map *map);

/* Gives the first part of `wanted` that can be read and may hold data. Returns false if there is none. */
bool readable_memory_first(struct memory_map *map, struct address_range wanted, struct address_range *part);

/* platform_can_read() for the start of a page. Recent successes are remembered. */
bool readable_memory_probe(struct memory_map *map, uintptr_t page);

/* Tells the usual case without that call: the range is smaller than any page, and lies in the map's window. */
static inline bool readable_memory_is_at_hand(const struct memory_map *map, struct address_range wanted)
{
    return wanted.start >= map->window.start && wanted.end <= map->window.end &&
           wanted.end - wanted.start < 1 << SMALLEST_PAGE_SHIFT;
}

#endif
