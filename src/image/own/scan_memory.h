/* scan_memory: the memory of one scan. Nothing is unmapped before the scan ends, so an address that was ours when the
 * process's mappings were listed stays ours.
 * Context: threads stopped, or a snapshot. Guarded by the scan lock. */
#ifndef LEAKSCAN_IMAGE_OWN_SCAN_MEMORY_H
#define LEAKSCAN_IMAGE_OWN_SCAN_MEMORY_H

#include "scanner/list.h"

#define SCAN_LIST(type) LIST_OF(type, scan_memory_resize)

/* Returns zeroed memory, or NULL. */
void *scan_memory_take(size_t size_bytes);
list_allocator scan_memory_resize;
void scan_memory_release(void);
/* For the child of a fork that the program made during a scan. The list of chunks may be half changed, so the memory
 * is left mapped. */
void scan_memory_forget(void);

#endif
