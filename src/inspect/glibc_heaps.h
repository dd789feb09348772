/* glibc_heaps: finds the memory of glibc's allocator that lies outside the break area. Each part is recognised by its
 * contents, so a layout that differs is simply not found, and stays a root.
 * Context: threads stopped. */
#ifndef LEAKSCAN_INSPECT_GLIBC_HEAPS_H
#define LEAKSCAN_INSPECT_GLIBC_HEAPS_H

#include "inspect/memory_map.h"
#include "track/block_tree.h"

/* Visits the first arena's record, and the heaps of the others. Returns false if the first was not found. */
bool glibc_visit_heaps(const struct memory_map *map, int (*visit)(void *context, struct address_range part),
                       void *context);
/* The first arena maps its memory when it cannot move the break, or is told to use huge pages. Nothing lists those
 * mappings, so this then looks at the start of every page in use. `map` is open for reading. */
void glibc_visit_mapped_first_heap(struct memory_map *map, struct address_range break_area,
                                   int (*visit)(void *context, struct address_range part), void *context);
/* glibc handles a chunk by its header, which overlaps the last word of the block before it. */
bool glibc_is_chunk_header_in_block(uintptr_t address);
/* Whether the block's header says that it lies in a heap that glibc_visit_heaps() should have found. */
bool glibc_is_in_other_arena(const struct block_record *block);
/* Whether this inaccessible mapping is the room that a heap keeps to grow into. */
bool glibc_is_heap_reserve(const struct memory_map *map, const struct mapping *mapping);

/* A block that lies in no known heap, with the free chunks that adjoin it. `within` is readable. */
struct address_range glibc_chunks_around(const struct block_record *block, struct address_range within);

#endif
