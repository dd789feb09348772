#include "index/block_cursor.h"

#define NO_BLOCK UINTPTR_MAX

enum {
    RUN_SLOTS = 16, /* Small slots that are tested together. */
};

/* A run starts at a whole word. A removed compact block may leave its mark, and the run is then searched in vain. */
ALWAYS_INLINE bool is_run_empty(unsigned tier, const void *first)
{
    const uint64_t *words = first;
    uint64_t bits = 0;

#pragma GCC unroll 16
    for (size_t i = 0; i < RUN_SLOTS * tree_tiers[tier].slot_bytes / sizeof *words; i++)
        bits |= words[i];
    return bits == 0;
}

ALWAYS_INLINE bool is_run_marked(unsigned tier, const uint8_t *slot)
{
    bool has_unmarked = false;

#pragma GCC unroll 16
    for (size_t i = 0; i < RUN_SLOTS; i++, slot += tree_tiers[tier].slot_bytes)
        has_unmarked |= (*slot == 0) & slot_is_used(tier, slot);
    return !has_unmarked;
}

/* Finds the tier's first block that starts at or after `from`. */
ALWAYS_INLINE void look_ahead_in(struct block_cursor *cursor, unsigned tier, uintptr_t from)
{
    const uintptr_t step = tier_granule_bytes(tier), end = cursor->end;
    const size_t slot_bytes = tree_tiers[tier].slot_bytes;
    const bool has_runs = tier == TIER_COMPACT || tier == TIER_COMMON;
    const uint8_t hiding_bits = cursor->unmarked_only ? UINT8_MAX : 0;

    for (uintptr_t granule = align_down(from, step); granule < end;) {
        uint8_t *slot = tree_slot(cursor->tree, tier, granule);
        const uintptr_t span = tier_leaf_span(tier)
                               << (slot == NULL && !tree_branch(cursor->tree, tier, granule) ? BRANCH_SHIFT : 0);
        const uintptr_t stop = lower_of(align_down(granule, span) + span, end);

        for (; slot != NULL && granule < stop; granule += step, slot += slot_bytes) {
            while (has_runs && granule % (RUN_SLOTS * step) == 0 && granule + RUN_SLOTS * step < stop &&
                   (is_run_empty(tier, slot) || (hiding_bits != 0 && is_run_marked(tier, slot)))) {
                granule += RUN_SLOTS * step;
                slot += RUN_SLOTS * slot_bytes;
            }
            if ((*slot & hiding_bits) != 0 || !slot_is_used(tier, slot))
                continue;

            const struct block_record block = slot_record(tier, slot, granule);

            if (block.start >= from && block.start < end) {
                cursor->ahead[tier] = block;
                return;
            }
        }
        granule = stop;
    }
    cursor->ahead[tier].start = NO_BLOCK;
}

/* The two tiers that hold most blocks get code of their own. */
static void look_ahead(struct block_cursor *cursor, unsigned tier, uintptr_t from)
{
    if (tier == TIER_COMPACT)
        look_ahead_in(cursor, TIER_COMPACT, from);
    else if (tier == TIER_COMMON)
        look_ahead_in(cursor, TIER_COMMON, from);
    else
        look_ahead_in(cursor, tier, from);
}

static void choose_tier(struct block_cursor *cursor)
{
    cursor->tier = 0;
    cursor->runner_up = NO_BLOCK;
    for (unsigned tier = 1; tier < TIER_COUNT; tier++) {
        uintptr_t start = cursor->ahead[tier].start, best = cursor->ahead[cursor->tier].start;

        cursor->runner_up = lower_of(cursor->runner_up, higher_of(start, best));
        if (start < best)
            cursor->tier = tier;
    }
}

static void start_in_tiers(struct block_cursor *cursor, const struct block_tree *tree, struct address_range range,
                           bool unmarked_only, unsigned tiers)
{
    cursor->tree = tree;
    cursor->end = lower_of(range.end, TREE_ADDRESS_LIMIT);
    cursor->unmarked_only = unmarked_only;
    for (unsigned tier = 0; tier < TIER_COUNT; tier++) {
        cursor->ahead[tier].start = NO_BLOCK;
        if ((tiers & tree->used_tiers) >> tier & 1)
            look_ahead(cursor, tier, range.start);
    }
    choose_tier(cursor);
}

void block_cursor_start(struct block_cursor *cursor, const struct block_tree *tree, struct address_range range,
                        bool unmarked_only)
{
    start_in_tiers(cursor, tree, range, unmarked_only, ALL_TIERS);
}

void block_cursor_start_among(struct block_cursor *cursor, const struct block_tree *tree, unsigned tiers,
                              struct address_range range)
{
    start_in_tiers(cursor, tree, range, false, tiers);
}

bool block_cursor_next(struct block_cursor *cursor, struct block_record *block)
{
    while (cursor->ahead[cursor->tier].start != NO_BLOCK) {
        unsigned tier = cursor->tier;

        *block = cursor->ahead[tier];
        look_ahead(cursor, tier, (block->start | (tier_granule_bytes(tier) - 1)) + 1);
        if (cursor->ahead[tier].start >= cursor->runner_up)
            choose_tier(cursor);
        /* The caller may have marked the block since it was found. */
        if (!cursor->unmarked_only || *block->mark == 0)
            return true;
    }
    return false;
}

bool block_tree_find_first_in(const struct block_tree *tree, struct address_range range, struct block_record *found)
{
    struct block_cursor cursor;

    block_cursor_start(&cursor, tree, range, false);
    return block_cursor_next(&cursor, found);
}

bool block_tree_overlaps(const struct block_tree *tree, struct address_range range)
{
    struct block_record block;

    return block_tree_find_first_in(tree, range, &block) || block_tree_find(tree, range.start, &block);
}
