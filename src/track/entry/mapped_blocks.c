#include "track/entry/mapped_blocks.h"

#include "index/block_cursor.h"
#include "track/blocks/declarations.h"
#include "track/stacks/site_store.h"
#include "track/state/thread_state.h"
#include "track/state/track_lock.h"

static bool is_mapping(const struct block_record *block)
{
    return allocates_mapping(site_store_get(block->site)->function);
}

static void insert(struct address_range pages, uint32_t site)
{
    const size_t size = pages.end - pages.start;

    /* Pages above the tree's limit stay a root. */
    if (pages.start >= pages.end || pages.end > TREE_ADDRESS_LIMIT)
        return;
    if (block_tree_insert(&tracker.blocks, &(struct block_record){ pages.start, size, size, site, NULL }, size) < 0)
        tracker_stop("cannot grow the block tree");
}

static void cut_out(struct block_record block, struct address_range pages)
{
    block_tree_remove(&tracker.blocks, block.start, &block);
    insert((struct address_range){ block.start, pages.start }, block.site);
    insert((struct address_range){ pages.end, block.start + block.size }, block.site);
    if (pages.start > block.start && pages.end < block.start + block.size)
        this_thread.allocated_blocks++;
    if (site_store_get(block.site)->flags & SITE_CARRIES_POOL)
        declarations_forget_pool_area(
            range_overlap(pages, (struct address_range){ block.start, block.start + block.size }));
}

/* Two threads may unmap different parts of one block at once, hence the lock. */
uint32_t mapped_blocks_remove(struct address_range pages)
{
    struct block_cursor cursor;
    struct block_record block;
    uint32_t site = SITE_NONE;

    if (pages.start != page_down(pages.start) || pages.start >= pages.end || pages.end > TREE_ADDRESS_LIMIT ||
        this_thread.lock_depth > 0)
        return SITE_NONE;
    track_lock_acquire();
    if (block_tree_find_among(&tracker.blocks, LARGE_TIERS, pages.start, &block) && is_mapping(&block)) {
        site = block.site;
        cut_out(block, pages);
    }
    for (block_cursor_start_among(&cursor, &tracker.blocks, LARGE_TIERS, pages); block_cursor_next(&cursor, &block);)
        if (is_mapping(&block))
            cut_out(block, pages);
    track_lock_release();
    return site;
}

/* A block may be in the way, if MAP_FIXED has replaced it or a call that we did not see has unmapped it. Pages that
 * replace some of a heap block's are still a part of that. */
void mapped_blocks_add(struct address_range pages, uint32_t site)
{
    mapped_blocks_remove(pages);
    if (site == SITE_NONE || block_tree_overlaps(&tracker.blocks, pages))
        return;
    insert(pages, site);
    this_thread.allocated_bytes += pages.end - pages.start;
    this_thread.allocated_blocks++;
}

bool mapped_blocks_cover(struct address_range pages)
{
    struct block_record block;

    return block_tree_find_among(&tracker.blocks, LARGE_TIERS, pages.start, &block) &&
           pages.end <= block.start + block.extent;
}
