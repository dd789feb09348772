#include "track/blocks/declarations.h"

#include <string.h>

#include "index/block_cursor.h"
#include "track/program/loaded_object.h"
#include "track/stacks/site_store.h"
#include "track/state/gate.h"
#include "track/state/sampler.h"
#include "track/state/tracker.h"

/* Pool blocks this close are taken to share a pool, so that what lies between them is no root. Next to a pool in a
 * module's data there are other variables, which must stay roots. */
enum {
    LARGEST_GAP_IN_MAPPING = 64 << 10,
    LARGEST_GAP_IN_DATA = 64
};

struct declarations declarations = {
    .roots = EMPTY_RANGE_SET,
    .pool_areas = EMPTY_RANGE_SET,
    .types = { .item_bytes = sizeof(struct declared_type) },
};
struct block_tree pool_blocks;

bool declarations_find_block(uintptr_t address, struct block_record *block)
{
    if (sampler_is_on())
        return sample_table_find(&sampler.blocks, address, block) &&
               !(site_store_get(block->site)->flags & SITE_IS_NOTE);
    return block_tree_find(&pool_blocks, address, block) || block_tree_find(&tracker.blocks, address, block);
}

/* A block that changes its tier is in the tree twice for a moment. */
static bool set_site(const struct block_record *block, uint32_t site)
{
    struct block_record pool_block;

    if (sampler_is_on()) {
        sample_table_set_site(&sampler.blocks, block->start, site);
        return true;
    }

    const bool is_in_pool =
        block_tree_find_start(&pool_blocks, block->start, &pool_block) && pool_block.mark == block->mark;
    const bool was_resizing = gate_begin_resize();
    const int result = block_tree_set_site(is_in_pool ? &pool_blocks : &tracker.blocks, block, site);

    gate_end_resize(was_resizing);
    return result == 0;
}

void declarations_note_ignored(uintptr_t address)
{
    union site_buffer note = { .site = { .flags = SITE_IS_NOTE } };
    const uint32_t site = site_store_intern(&note.site);

    if (site == SITE_NONE || sampler_add(&(struct block_record){ .start = address, .site = site }) < 0)
        tracker_stop("cannot note an ignored block");
}

void declarations_restate_site(const struct block_record *block, unsigned added_flags, uint32_t type)
{
    const struct site *old = site_store_get(block->site);
    union site_buffer wanted;

    memcpy(&wanted, old, sizeof *old + old->frame_count * sizeof *old->frames);
    wanted.site.flags |= added_flags;
    wanted.site.type = type;

    uint32_t number = site_store_intern(&wanted.site);
    if (number == SITE_NONE)
        tracker_stop("cannot grow the store of stacks");
    else if (!set_site(block, number | (added_flags & SITE_CARRIES_POOL ? SITE_WATCHED : block->site & SITE_WATCHED)))
        tracker_stop("cannot grow the block tree");
}

static void note_carving(struct address_range block)
{
    struct block_record carrier;

    if (!block_tree_find(&tracker.blocks, block.start, &carrier)) {
        range_set_extend(&declarations.pool_areas, block,
                         loaded_object_may_hold(block.start) ? LARGEST_GAP_IN_DATA : LARGEST_GAP_IN_MAPPING);
        return;
    }

    const struct site *site = site_store_get(carrier.site);
    uint32_t header_bytes = (uint32_t)lower_of(block.start - carrier.start, UINT32_MAX);
    if (!(site->flags & SITE_CARRIES_POOL) || header_bytes < site->type)
        declarations_restate_site(&carrier, SITE_CARRIES_POOL, header_bytes);
}

static void remove_pool_blocks_in(struct address_range range)
{
    struct block_cursor cursor;
    struct block_record block;

    block_cursor_start(&cursor, &pool_blocks, range, false);
    while (block_cursor_next(&cursor, &block))
        block_tree_remove(&pool_blocks, block.start, &block);
}

bool declarations_add_pool_block(struct address_range block, uint32_t site)
{
    const size_t size = block.end - block.start;
    const uintptr_t word = align_down(block.start, WORD_BYTES);
    struct block_record other;

    if (block_tree_overlaps(&pool_blocks, block))
        return false;
    note_carving(block);
    /* The tree's finest tier has one slot for each word, so it cannot hold two blocks that start in the same one. */
    if (block_tree_find_first_in(&pool_blocks, (struct address_range){ word, word + WORD_BYTES }, &other))
        declarations.has_crowded_pool = true;
    else if (block_tree_insert(&pool_blocks, &(struct block_record){ block.start, size, size, site, NULL }, size) < 0)
        tracker_stop("cannot grow the tree of pool blocks");
    return true;
}

bool declarations_remove_pool_block(uintptr_t start)
{
    struct block_record removed;

    return block_tree_remove(&pool_blocks, start, &removed) || declarations.has_crowded_pool;
}

void declarations_forget_carrier(const struct block_record *block)
{
    if (pool_blocks.used_tiers != 0 && (site_store_get(block->site)->flags & SITE_CARRIES_POOL))
        remove_pool_blocks_in((struct address_range){ block->start, block->start + block->extent });
}

void declarations_forget_pool_area(struct address_range range)
{
    remove_pool_blocks_in(range);
    range_set_subtract(&declarations.pool_areas, range);
}
