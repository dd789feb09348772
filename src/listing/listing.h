/* listing: makes a block source for a process that does not track every block. The blocks come from a walk of
 * libc's heap, and those that an attached or sampling library has recorded get their stacks from it. With another
 * allocator only the recorded blocks are known, and all the rest of its memory is a root. Context: any, threads stopped
 * included. */
#ifndef LEAKSCAN_LISTING_LISTING_H
#define LEAKSCAN_LISTING_LISTING_H

#include "common/warnings.h"
#include "index/sample_table.h"
#include "index/table_directory.h"
#include "listing/shapes.h"

enum listing_result {
    LISTING_DONE,
    LISTING_NO_ARENA, /* Done too, but libc's allocator has not been found. It may never have been called. */
    LISTING_DAMAGED_TABLES,
    LISTING_OUT_OF_MEMORY,
};

struct listing {
    /* The caller fills these in, and zeroes the rest. */
    const struct image *image;
    list_allocator *allocate;
    struct warnings *warnings;
    const struct list *anonymous; /* See struct libc_walk. NULL if the allocator is not libc's. */
    /* Of uintptr_t: the words that threads inside the allocator have in hand. What they lead to is never lost. */
    const struct list *words_in_hand;
    struct address_range loader_data;
    /* At most one of these is set: the tables of an attached library, or of the sampling one that this runs in. */
    const struct table_directory *tracked;
    const struct block_source *own;
    const struct sample_table *own_samples;

    struct block_source source; /* The result. */
    bool is_heap_unsound;       /* The warnings say how. */
    size_t walked_count;
    struct block_tree *tree;
    struct site_table table;
    struct shapes shapes;
    uint32_t tracked_site_count;
};

enum listing_result listing_make(struct listing *listing);

/* Unmaps the tree. All else is from the allocator. */
void listing_end(struct listing *listing);

#endif
