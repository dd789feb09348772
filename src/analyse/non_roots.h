/* non_roots: the writable memory that is no root: the allocator's heaps and bookkeeping, our own, and dead stack. All
 * of it holds addresses that the program cannot use any more, and that would hide leaks.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_NON_ROOTS_H
#define LEAKSCAN_ANALYSE_NON_ROOTS_H

#include "common/warnings.h"
#include "image/image.h"
#include "index/block_source.h"

struct non_roots {
    struct list ranges;    /* Of struct address_range, disjoint and in rising order. */
    uintptr_t first_arena; /* From libc_find_first_arena(). */
};

/* These return 0 or -ENOMEM. `non_roots->ranges` starts as an empty list. */
int non_roots_collect(const struct image *image, const struct block_source *blocks, struct warnings *warnings,
                      struct non_roots *non_roots);

/* Adds those that are slow to find. They lie in private memory, so a snapshot can do this. */
int non_roots_collect_rest(const struct image *image, const struct block_source *blocks, struct non_roots *non_roots);

void non_roots_warn_of_unknown_heap(struct warnings *warnings);

#endif
