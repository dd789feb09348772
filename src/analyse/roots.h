/* roots: collects the "roots", which are the words that marking starts from: registers, words that the kernel holds,
 * and all writable memory but blocks and non-roots.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_ROOTS_H
#define LEAKSCAN_ANALYSE_ROOTS_H

#include "analyse/rules.h"
#include "image/image.h"
#include "index/block_source.h"
#include "scanner/marker.h"

struct roots {
    struct list regions; /* Of struct scan_region. Of two that hold one block, the earlier explains it. */
    /* Of uintptr_t. An "anchor" is an address whose block is reachable, wherever in the block it points and whether or
     * not anything else does. */
    struct list anchors;
    uintptr_t copied_end;      /* roots_copy_unforked() has dealt with its mappings below this address. */
    bool has_met_unknown_heap; /* A block lay in a heap of libc's that non_roots did not find. */
    /* Set by roots_limit_to_lsans(), and otherwise NULL. Then memory counts only within `limits`. */
    const struct lsan_settings *lsan;
    struct list limits; /* Of struct address_range, disjoint and in rising order. */
};

struct roots roots_start(list_allocator *allocate);

/* These return 0 or -ENOMEM. `non_roots` is a list of struct address_range that are disjoint and in rising order. */

/* First of all: has the others take only the roots that LeakSanitizer would. */
int roots_limit_to_lsans(const struct image *image, const struct analysis_rules *rules, struct roots *roots);

/* Before a snapshot: copies the roots in mappings that a forked child would not get as they are now. Returns -EBUSY if
 * blocks lie in one, which rules a snapshot out. */
int roots_copy_unforked(const struct image *image, const struct block_source *blocks, const struct list *non_roots,
                        struct roots *roots);

/* Adds all the roots that are in memory, but for those that have been copied. */
int roots_collect(const struct image *image, const struct block_source *blocks, const struct list *non_roots,
                  struct roots *roots);

/* Adds the parts of a range that can be read. */
int roots_add_readable(const struct image *image, struct address_range rest, struct roots *roots);

/* Adds the pages that have been passed over so far, since they lay in a file or in swap. */
int roots_add_stored(const struct image *image, struct roots *roots);

/* For the scanner: the regions from this one on, and every anchor. */
struct scan_roots roots_from(const struct roots *roots, size_t first_region);

/* The loader maps its cache of libraries' paths for each dlopen, and keeps its pointers to that after unmapping it
 * (cache and cache_new in dl-cache.c). The program's next mapping tends to get the place. So this drops the pointers
 * from the loader's data to the blocks that are mappings, none of which can be its own. Returns 0 or -ENOMEM. */
int roots_forget_loaders_mappings(const struct image *image, const struct block_source *blocks, struct roots *roots);

#endif
