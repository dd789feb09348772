/* heuristics: recognises the interior pointers that compilers and libraries make on purpose, as memcheck does.
 * Context: any. */
#ifndef LEAKSCAN_SCANNER_HEURISTICS_H
#define LEAKSCAN_SCANNER_HEURISTICS_H

#include "common/handoff.h"
#include "scanner/heap.h"

/* Returns the first enabled heuristic that explains the interior `pointer`, or HEURISTIC_COUNT. */
enum leak_heuristic heuristics_explain(const struct scan_heap *heap, const struct scan_block *block, uintptr_t pointer);

#endif
