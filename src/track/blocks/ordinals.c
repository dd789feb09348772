/* The ordinals are kept in a tree of their own, which serves only as a word for each place where a block can start.
 * Each new block writes its word, so none need be cleared. */
#include "track/blocks/ordinals.h"

#include <string.h>

#include "track/blocks/followed_blocks.h"

enum {
    SMALLEST_COUNTERS_BYTES = 64 << 10,
    TIER_FINEST = 0,
};

struct site_counter {
    uint64_t count;
    struct follow_target *target; /* Looked up at the first block. May be NULL. */
};

static struct block_tree ordinals;

static unsigned tier_of(size_t size)
{
    return program_allocator.is_glibc || size >= tier_granule_bytes(TIER_COMMON) ? TIER_COMMON : TIER_FINEST;
}

static NOINLINE uint64_t *add_word(unsigned tier, uintptr_t start)
{
    (void)block_tree_insert(&ordinals, &(struct block_record){ .start = start, .site = SITE_WATCHED },
                            tier_granule_bytes(tier));
    platform_wipe_deep_traces();
    return tree_slot(&ordinals, tier, start);
}

static NOINLINE bool grow_counters(size_t needed_bytes)
{
    const size_t size_bytes = page_up(higher_of(2 * needed_bytes, SMALLEST_COUNTERS_BYTES));
    struct site_counter *counters = platform_map_pages(size_bytes);

    if (counters != NULL && this_thread.site_counters != NULL) {
        memcpy(counters, this_thread.site_counters, this_thread.site_counters_bytes);
        platform_unmap_pages(this_thread.site_counters, this_thread.site_counters_bytes);
    }
    if (counters != NULL) {
        this_thread.site_counters = counters;
        this_thread.site_counters_bytes = size_bytes;
    }
    platform_wipe_deep_traces();
    return counters != NULL;
}

/* A call from a signal handler would find the counters in use, and a thread that is ending has given them back. */
static struct site_counter *find_counter(const struct operation *operation)
{
    const uint32_t site = operation->site & ~SITE_WATCHED;
    const size_t needed_bytes = (site + (size_t)1) * sizeof(struct site_counter);

    if (operation->outer_frame != 0 || (needed_bytes > this_thread.site_counters_bytes && !grow_counters(needed_bytes)))
        return NULL;

    struct site_counter *counter = &this_thread.site_counters[site];

    if (UNLIKELY(counter->count == 0 && following != NULL)) {
        counter->target = followed_blocks_find_target(site);
        platform_wipe_deep_traces();
    }
    return counter;
}

/* A lack of memory here costs a later run its aim, and no more. */
void ordinals_note(const struct operation *operation, uintptr_t start, size_t size)
{
    struct site_counter *counter = find_counter(operation);
    const uint64_t ordinal = counter != NULL ? counter->count++ : 0;
    uint64_t *word = tier_of(size) == TIER_COMMON ? tree_slot(&ordinals, TIER_COMMON, start)
                                                  : tree_slot(&ordinals, TIER_FINEST, start);

    if (UNLIKELY(word == NULL) && ordinal != 0)
        word = add_word(tier_of(size), start);
    if (word != NULL && (ordinal != 0 || *word != 0))
        *word = ordinal;
    if (UNLIKELY(counter != NULL && counter->target != NULL))
        followed_blocks_offer(counter->target, ordinal, (struct address_range){ start, start + higher_of(size, 1) });
}

uint64_t ordinals_find(const struct block_record *block)
{
    const uint64_t *word = tree_slot(&ordinals, tier_of(block->size), block->start);

    return word != NULL ? *word : 0;
}
