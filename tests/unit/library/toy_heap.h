/* toy_heap: blocks in a plain array, behind the interface that the scanner knows a process by. */
#ifndef LEAKSCAN_TESTS_UNIT_LIBRARY_TOY_HEAP_H
#define LEAKSCAN_TESTS_UNIT_LIBRARY_TOY_HEAP_H

#include "scanner/chains.h"
#include "scanner/leaders.h"
#include "suites.h"

enum {
    TOY_MOST_BLOCKS = 1 << 17,
    TOY_MOST_ROOTS = 256,
};

struct toy_block {
    uintptr_t start;
    size_t size;
    size_t extent;
    uintptr_t *words;
    uint32_t site; /* Its position among the blocks, unless a test changes it. */
    uint8_t mark;
    const struct scan_layout *layout;
};

struct toy_heap {
    struct scan_heap heap;
    struct toy_block blocks[TOY_MOST_BLOCKS]; /* By rising address. */
    size_t block_count;
    size_t walk_position;
    unsigned traits[TOY_MOST_BLOCKS]; /* By site. */
    uintptr_t roots[TOY_MOST_ROOTS];
    size_t root_count;
    uintptr_t anchors[TOY_MOST_ROOTS];
    size_t anchor_count;
    struct address_range unreadable, file_data, file_code;
    size_t allocations_left;
    size_t lookup_count;
    struct leader_findings findings;
    struct chains chains;
};

extern struct toy_heap toy;

/* Empties the heap, and turns the heuristics off. */
void toy_reset(void);
/* A zeroed block above all earlier ones, with a gap before it. */
struct toy_block *toy_add_block(size_t size);
/* Widens that gap, so that this offset of the next block is aligned. */
void toy_align_next_block(size_t offset, size_t alignment);
void toy_add_root(uintptr_t value);

/* Each clears the marks, marks from the roots and runs its own step. They return 0 or -ENOMEM. */
int toy_mark(void);
int toy_classify(void);
int toy_find_chains(void);

enum block_state toy_state(const struct toy_block *block);
/* Of the indirect blocks that hang from leaders of this block's site. */
size_t toy_owned_bytes(const struct toy_block *leader);
/* Returns NULL if no chain leads to the block. */
const struct chain_link *toy_link(const struct toy_block *block);
/* In blocks, this one included, or 0. */
size_t toy_chain_length(const struct toy_block *block);

#endif
