/* heuristics: recognises the interior pointers that compilers and libraries make on purpose, as memcheck does.
 * Context: any. */
#ifndef LEAKSCAN_SCANNER_HEURISTICS_H
#define LEAKSCAN_SCANNER_HEURISTICS_H

#include "common/handoff.h"
#include "scanner/heap.h"

enum {
    LARGEST_ARRAY_COOKIE_BYTES = 256
};

/* Returns the first enabled heuristic that explains the interior `pointer`, or HEURISTIC_COUNT. */
enum leak_heuristic heuristics_explain(const struct scan_heap *heap, const struct scan_block *block, uintptr_t pointer);

/* new T[0] gives a pointer just past its block, which holds only the count: a word, or more for a type with a wide
 * alignment. Whether a block of this size can be such a one. */
static inline bool heuristics_fits_empty_array(size_t size)
{
    return size >= sizeof(uintptr_t) && size <= LARGEST_ARRAY_COOKIE_BYTES && (size & (size - 1)) == 0;
}

/* Whether the block, which is from new[], reads as an empty array. */
bool heuristics_is_empty_array(const struct scan_heap *heap, const struct scan_block *block);

#endif
