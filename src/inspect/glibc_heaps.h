/* glibc_heaps: finds the memory of glibc's allocator that lies outside the break area. Each part is recognised by its
 * contents, so a layout that differs is simply not found, and stays a root.
 * Context: threads stopped. */
#ifndef LEAKSCAN_INSPECT_GLIBC_HEAPS_H
#define LEAKSCAN_INSPECT_GLIBC_HEAPS_H

#include "inspect/memory_map.h"

void glibc_visit_heaps(const struct memory_map *map, int (*visit)(void *context, struct address_range part),
                       void *context);
/* Whether this inaccessible mapping is the room that a heap keeps to grow into. */
bool glibc_is_heap_reserve(const struct memory_map *map, const struct mapping *mapping);

#endif
