/* own_memory: maps leakscan's memory. Every mapping is listed, so that a scan can tell it from the program's.
 * Context: any. Takes no lock. */
#ifndef LEAKSCAN_PLATFORM_OWN_MEMORY_H
#define LEAKSCAN_PLATFORM_OWN_MEMORY_H

#include "platform/base/addresses.h"

/* Returns zeroed pages, or NULL. */
void *platform_map_pages(size_t size_bytes);
/* Likewise, for memory that will all be written: one call is cheaper than a fault for each page. */
void *platform_map_dense_pages(size_t size_bytes);
/* Likewise, but a forked child shares the pages with its parent. */
void *platform_map_shared_pages(size_t size_bytes);
/* Likewise, aligned to a huge page and backed by huge pages if the kernel has them. */
void *platform_map_huge_pages(size_t size_bytes);
void platform_unmap_pages(void *pages, size_t size_bytes);
/* Gives the memory back (MADV_DONTNEED) but keeps the mapping. A thread that still reads a replaced table without a
 * lock then finds zeros, and does not fault. */
void platform_discard_pages(void *pages, size_t size_bytes);
/* For reading the list from another process: where it lies, and what one of its words means. */
struct address_range platform_own_mapping_list(void);
struct address_range platform_own_mapping_of(uint64_t entry, unsigned address_bits, uintptr_t page_bytes);

/* Steps through the list; *position starts at 0. Returns false at the end. */
bool platform_next_own_mapping(size_t *position, struct address_range *mapping);

#endif
