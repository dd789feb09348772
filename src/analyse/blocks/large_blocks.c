#include "analyse/blocks/large_blocks.h"

#include <string.h>

enum {
    REGION_SHIFT = 23,
    STEP_SHIFT = 12,
    STEPS_IN_REGION = 1 << (REGION_SHIFT - STEP_SHIFT),
    GROUP_SHIFT = 12,
    REGIONS_IN_GROUP = 1 << GROUP_SHIFT,
    GROUP_COUNT = 1 << (ADDRESS_BITS - REGION_SHIFT - GROUP_SHIFT),
    MOST_BLOCKS_WITHOUT_STEPS = 4,
};

#define REGION_BYTES ((uintptr_t)1 << REGION_SHIFT)

struct large_region {
    bool may_have_small_blocks;
    /* For each step, the index of the first block that ends after its start. NULL if the blocks are few. */
    uint16_t *firsts;
    struct scan_block blocks[]; /* By rising address. The last is made up: it starts where the region ends. */
};

static uintptr_t end_of(const struct scan_block *block)
{
    return block->start + higher_of(block->size, 1);
}

struct large_blocks large_blocks_start(const struct block_tree *tree, list_allocator *allocate)
{
    return (struct large_blocks){ .tree = tree, .allocate = allocate, .found = LIST_OF(struct scan_block, allocate) };
}

static int add_found(struct large_blocks *index, const struct block_record *record)
{
    const struct scan_block block = scan_block_of(record);

    return list_append(&index->found, &block, 1);
}

static int find_blocks(struct large_blocks *index, struct address_range range)
{
    struct block_cursor cursor;
    struct block_record record;
    int result = 0;

    index->found.count = 0;
    if (block_tree_find_among(index->tree, LARGE_TIERS, range.start - 1, &record)) {
        result = add_found(index, &record);
        range.start = record.start + higher_of(record.size, 1);
    }
    for (block_cursor_start_among(&cursor, index->tree, LARGE_TIERS, range);
         result == 0 && block_cursor_next(&cursor, &record);)
        result = add_found(index, &record);
    return result < 0 ? result : add_found(index, &(struct block_record){ .start = range.end });
}

static void note_firsts(struct large_region *region, uintptr_t start)
{
    uint16_t first = 0;

    for (uintptr_t step = 0; step < STEPS_IN_REGION; step++) {
        while (end_of(&region->blocks[first]) <= start + (step << STEP_SHIFT))
            first++;
        region->firsts[step] = first;
    }
}

/* Returns NULL if memory runs out. */
static NOINLINE struct large_region *add_region(struct large_blocks *index, uintptr_t start)
{
    const uintptr_t number = start >> REGION_SHIFT;

    if (index->groups == NULL)
        index->groups = index->allocate(NULL, 0, GROUP_COUNT * sizeof *index->groups);
    if (index->groups == NULL)
        return NULL;

    struct large_region ***group = &index->groups[number >> GROUP_SHIFT];

    if (*group == NULL)
        *group = index->allocate(NULL, 0, REGIONS_IN_GROUP * sizeof(struct large_region *));
    if (*group == NULL || find_blocks(index, (struct address_range){ start, start + REGION_BYTES }) < 0)
        return NULL;

    const size_t blocks_bytes = index->found.count * sizeof(struct scan_block);
    struct large_region *region = index->allocate(NULL, 0, sizeof *region + blocks_bytes);

    if (region == NULL)
        return NULL;
    memcpy(region->blocks, index->found.items, blocks_bytes);
    region->may_have_small_blocks = block_tree_has_leaf(index->tree, SMALL_TIERS, start) ||
                                    block_tree_has_leaf(index->tree, SMALL_TIERS, start - 1);
    if (index->found.count > MOST_BLOCKS_WITHOUT_STEPS)
        region->firsts = index->allocate(NULL, 0, STEPS_IN_REGION * sizeof *region->firsts);
    if (region->firsts != NULL)
        note_firsts(region, start);
    return (*group)[number % REGIONS_IN_GROUP] = region;
}

static NOINLINE struct scan_block search_tree(const struct block_tree *tree, uintptr_t address)
{
    struct block_record record;

    return block_tree_find_among(tree, LARGE_TIERS, address, &record)
               ? scan_block_of(&record)
               : (struct scan_block){ .start = address, .size = 1 };
}

/* Any word may be taken for an address. So where no block has ever been near, no region is made. */
static bool is_far_from_blocks(const struct block_tree *tree, uintptr_t start)
{
    struct block_record record;

    return !block_tree_has_leaf(tree, SMALL_TIERS | 1 << TIER_FIRST_LARGE | 1 << (TIER_FIRST_LARGE + 1), start) &&
           !block_tree_find_among(tree, LARGE_TIERS, start, &record);
}

struct scan_block large_blocks_find(struct large_blocks *index, uintptr_t address, bool *may_have_small_blocks)
{
    *may_have_small_blocks = address < TREE_ADDRESS_LIMIT;
    if (address >= TREE_ADDRESS_LIMIT)
        return (struct scan_block){ 0 };

    const uintptr_t number = address >> REGION_SHIFT, start = number << REGION_SHIFT;
    struct large_region **group = index->groups != NULL ? index->groups[number >> GROUP_SHIFT] : NULL;
    const struct large_region *region = group != NULL ? group[number % REGIONS_IN_GROUP] : NULL;

    if (UNLIKELY(region == NULL) &&
        ((group == NULL && is_far_from_blocks(index->tree, start)) || (region = add_region(index, start)) == NULL))
        return search_tree(index->tree, address);

    const struct scan_block *block = region->blocks;

    if (region->firsts != NULL)
        block += region->firsts[(address - start) >> STEP_SHIFT];
    while (end_of(block) <= address)
        block++;
    if (address >= block->start)
        return *block;

    *may_have_small_blocks = region->may_have_small_blocks;

    const uintptr_t vacant = block > region->blocks ? end_of(block - 1) : start;

    return (struct scan_block){ .start = vacant, .size = block->start - vacant };
}
