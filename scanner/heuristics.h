/* heuristics: recognises the interior pointers that compilers and libraries make on purpose, and which therefore keep a
 * block reachable. They are those of memcheck's --leak-check-heuristics (heuristic_reachedness in mc_leakcheck.c),
 * one more for empty arrays, and those of hashbrown.h and habits.h.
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

/* The offset from which on no enabled heuristic can explain a pointer into the block. */
size_t heuristics_reach(const struct scan_heap *heap, const struct scan_block *block);

/* If T has a destructor, new T[n] stores n before the elements, in the "array cookie": a word, or more for a type with
 * a wide alignment. So the block of new T[0] is only a cookie, and the program's pointer is just past its end. Returns
 * whether a block of this size can be such a one. */
static inline bool heuristics_fits_empty_array(size_t size)
{
    return size >= sizeof(uintptr_t) && size <= LARGEST_ARRAY_COOKIE_BYTES && (size & (size - 1)) == 0;
}

/* Whether the block, which is from new[], reads as an empty array. */
bool heuristics_is_empty_array(const struct scan_heap *heap, const struct scan_block *block);

#endif
