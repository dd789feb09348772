/* heap_view: presents the block trees and the memory map to the scanner.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_HEAP_VIEW_H
#define LEAKSCAN_INSPECT_HEAP_VIEW_H

#include "inspect/scan.h"
#include "scanner/heap.h"

/* Returns NULL if memory runs out. */
const struct scan_heap *heap_view_create(struct scan *scan);

#endif
