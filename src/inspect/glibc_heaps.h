/* glibc_heaps: finds the memory of glibc's allocator that lies outside the break area. Each part is recognised by its
 * contents, so a layout that differs is simply not found, and stays a root.
 * Context: threads stopped. */
#ifndef LEAKSCAN_INSPECT_GLIBC_HEAPS_H
#define LEAKSCAN_INSPECT_GLIBC_HEAPS_H

#include "inspect/memory_map.h"
#include "track/block_tree.h"

void glibc_visit_heaps(const struct memory_map *map, int (*visit)(void *context, struct address_range part),
                       void *context);
/* Whether this inaccessible mapping is the room that a heap keeps to grow into. */
bool glibc_is_heap_reserve(const struct memory_map *map, const struct mapping *mapping);

/* A block that lies in no known heap, with the free chunks that adjoin it. glibc maps such memory when it cannot move
 * the break. `within` is readable. */
struct address_range glibc_chunks_around(const struct block_record *block, struct address_range within);

#endif
