/* The ordinals are kept in a tree of their own. An entry's size has the low bits, and its site the rest plus 1. */
#include "track/blocks/ordinals.h"

#include <string.h>

#include "track/blocks/followed_blocks.h"

#define LARGEST_ORDINAL (((uint64_t)(SITE_WATCHED - 1) << LARGE_GRANULE_SHIFT) - 1)

enum {
    SMALLEST_COUNTERS_BYTES = 64 << 10
};

struct site_counter {
    uint64_t count;
    struct follow_target *target; /* Looked up at the first block. May be NULL. */
};

static struct block_tree ordinals;

static bool grow_counters(size_t needed_bytes)
{
    const size_t size_bytes = page_up(higher_of(2 * needed_bytes, SMALLEST_COUNTERS_BYTES));
    struct site_counter *counters = platform_map_pages(size_bytes);

    if (counters == NULL)
        return false;
    if (this_thread.site_counters != NULL) {
        memcpy(counters, this_thread.site_counters, this_thread.site_counters_bytes);
        platform_unmap_pages(this_thread.site_counters, this_thread.site_counters_bytes);
    }
    this_thread.site_counters = counters;
    this_thread.site_counters_bytes = size_bytes;
    return true;
}

/* A call from a signal handler would find the counters in use, and a thread that is ending has given them back. Such a
 * block has no ordinal. Nor has one for which memory is lacking: that costs a later run its aim, and no more. */
void ordinals_note(const struct operation *operation, uintptr_t start)
{
    const uint32_t site = operation->site & ~SITE_WATCHED;
    const size_t needed_bytes = (site + (size_t)1) * sizeof(struct site_counter);
    struct block_record block;

    if (operation->outer_frame != 0 || !block_tree_find_start(&tracker.blocks, start, &block) ||
        (needed_bytes > this_thread.site_counters_bytes && !grow_counters(needed_bytes)))
        return;

    struct site_counter *counter = &this_thread.site_counters[site];
    const uint64_t ordinal = lower_of(counter->count++, LARGEST_ORDINAL);
    const struct block_record entry = { .start = block.start,
                                        .size = ordinal & HEAD_LENGTH_MASK,
                                        .site = (uint32_t)(ordinal >> LARGE_GRANULE_SHIFT) + 1 };

    if (ordinal == 0)
        counter->target = followed_blocks_find_target(site);
    else
        (void)block_tree_insert(&ordinals, &entry,
                                block.extent + (operation->allocator->is_glibc ? LIBC_BLOCK_GAP_BYTES : 0));
    if (UNLIKELY(counter->target != NULL))
        followed_blocks_offer(counter->target, ordinal, &block);
}

void ordinals_forget(uintptr_t start)
{
    struct block_record entry;

    block_tree_remove(&ordinals, start, &entry);
}

uint64_t ordinals_find(uintptr_t start)
{
    struct block_record entry;

    return block_tree_find_start(&ordinals, start, &entry)
               ? (uint64_t)(entry.site - 1) << LARGE_GRANULE_SHIFT | entry.size
               : 0;
}
