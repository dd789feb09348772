/* lsan_roots: where LeakSanitizer looks for roots. We take all writable memory, less what we know to be none. It takes
 * only what it knows to be one: globals, stacks, TLS and the loader's blocks. So memory from mmap holds no root.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_LSAN_LSAN_ROOTS_H
#define LEAKSCAN_ANALYSE_LSAN_LSAN_ROOTS_H

#include "common/options/lsan_settings.h"
#include "image/image.h"
#include "index/block_source.h"

/* These return 0 or -ENOMEM. */

/* Fills a list of struct address_range, disjoint and in rising order. Dead stack is not left out. With `is_last` the
 * process is ending. */
int lsan_roots_list_ranges(const struct image *image, const struct lsan_settings *settings, bool is_last,
                           struct list *ranges);

/* Appends to a list of uintptr_t the start of each block that the loader has allocated. */
int lsan_roots_list_loaders_blocks(const struct image *image, const struct block_source *blocks, struct list *starts);

#endif
