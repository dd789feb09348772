/* habits: recognises the interior pointers that a program makes by habit: past a header that its allocating function
 * puts before each block, or with a tag in their low bits. One such pointer cannot be told from chance, but many blocks
 * that are held alike can.
 *
 * A "group" is some blocks that were allocated alike, such as by one function. A "grip" is a way of holding a block: at
 * a given offset, or at a given fraction of its size, as where an index comes before a table's entries. A grip is a
 * habit of a group if many of its blocks are held so, and hardly any are held in no such way.
 * Context: any. */
#ifndef LEAKSCAN_SCANNER_HABITS_H
#define LEAKSCAN_SCANNER_HABITS_H

#include "common/handoff.h"
#include "scanner/heap.h"

enum {
    FEWEST_BLOCKS_ALIKE = 8,
    LARGEST_HEADER_BYTES = 512,
    SMALLEST_SLAB_BYTES = 2048,
};

/* One sign of how a block is held. */
struct sighting {
    uintptr_t start;
    size_t offset; /* Of a pointer into it, which may be 0. Or one of the next two. */
};

#define SIGHTING_ELSEWHERE (SIZE_MAX - 1) /* A pointer at an offset that can be no habit. */
#define SIGHTING_NONE SIZE_MAX            /* Says only that the block is to count. */

struct habits {
    struct habit_count *counts; /* A hash table. At most half of it is used, so every probe ends at an empty place. */
    size_t capacity;
    size_t used;
    list_allocator *allocate;
    bool has_any; /* Some group has a habit. */
};

/* The offset from which on no pointer can be a habit. A header that grows with its block is at most a quarter of it. */
static inline size_t habits_reach(const struct scan_block *block)
{
    return higher_of(LARGEST_HEADER_BYTES, block->size / 4) + 1;
}

/* Whether a pointer at this offset can be a habit at all. */
bool habits_may_explain(const struct scan_heap *heap, const struct scan_block *block, size_t offset);

/* Learning has these steps, in order. An int is 0 or -ENOMEM. `habits` starts with only `allocate` set. */

/* For a possibly lost block of each site: only their groups are of interest. */
int habits_consider(struct habits *habits, const struct scan_heap *heap, const struct scan_block *block);
bool habits_are_of_interest(const struct habits *habits, const struct scan_heap *heap, const struct scan_block *block);

/* Takes a list of struct sighting, with a SIGHTING_NONE for each block. Sorts it. */
int habits_learn(struct habits *habits, const struct scan_heap *heap, struct list *sightings);

/* Returns HEURISTIC_HEADER, HEURISTIC_TAGBITS or HEURISTIC_COUNT. */
enum leak_heuristic habits_explain(const struct habits *habits, const struct scan_heap *heap,
                                   const struct scan_block *block, uintptr_t pointer);

#endif
