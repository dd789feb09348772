#include "track/blocks/live_blocks.h"

#include <errno.h>
#include <string.h>

#include "track/blocks/blame_log.h"
#include "track/blocks/declarations.h"
#include "track/blocks/followed_blocks.h"
#include "track/blocks/held_blocks.h"
#include "track/blocks/ordinals.h"
#include "track/blocks/tracker_start.h"
#include "track/program/runtime_layout.h"
#include "track/stacks/frame_table.h"
#include "track/state/gate.h"
#include "track/state/sampler.h"
#include "track/state/startup_pool.h"

static void insert(const struct block_record *block, size_t footprint)
{
    int result = sampler_is_on() ? sampler_add(block) : block_tree_insert(&tracker.blocks, block, footprint);

    if (UNLIKELY(result < 0))
        tracker_stop(result == -ERANGE ? "a block lies above the " NAME_OF(ADDRESS_BITS) "-bit address space"
                                       : "cannot grow the block tree");
}

/* The usual case under another allocator than glibc's. */
ALWAYS_INLINE bool add_to_common_tier(const struct block_record *block, size_t footprint)
{
    uint64_t *slot = tree_slot(&tracker.blocks, TIER_COMMON, block->start);

    if (slot == NULL || !footprint_is_common(footprint) || (block->site & SITE_WATCHED))
        return false;
    *slot = block_head_make(block->start, block->size, block->extent, block->site);
    return true;
}

/* Otherwise scrubbing would cost much for a large block, and leave the stale pointers in all the others. */
static bool is_every_block_seen(void)
{
    return sampler.mean_bytes <= 1 || sampler_is_in_scope();
}

void live_blocks_add_slowly(const struct allocator *allocator, uint32_t site, void *block, size_t size,
                            size_t scrub_from)
{
    const struct block_measure measure = allocator_measure(allocator, block, size);
    const struct block_record record = { platform_untag((uintptr_t)block), size, measure.extent, site, NULL };
    uintptr_t used_end = measure.is_mapped ? record.start : record.start + measure.extent;

    if (allocator->is_glibc && !measure.is_mapped && !sampler_is_on())
        used_end = fresh_memory_take((struct address_range){ record.start, used_end });
    if (scrub_from < used_end - record.start && is_every_block_seen())
        scrub_range((uintptr_t)block + scrub_from, (uintptr_t)block + (used_end - record.start));
    tracker_forget_marks((struct address_range){ record.start, record.start + measure.extent });
    if (!allocator->is_glibc && add_to_common_tier(&record, measure.footprint))
        return;
    insert(&record, measure.footprint);
    platform_wipe_traces(NULL); /* The entry point's own wiping does not reach so far down. */
}

void live_blocks_add_numbered(struct operation operation, void *block, size_t size, size_t scrub_from)
{
    live_blocks_add_plainly(&operation, block, size, scrub_from);
    ordinals_note(&operation, platform_untag((uintptr_t)block), size);
    platform_wipe_traces(NULL);
}

bool live_blocks_find(uintptr_t start, struct block_record *found)
{
    return sampler_is_on() ? sample_table_find(&sampler.blocks, platform_untag(start), found)
                           : block_tree_find_start(&tracker.blocks, start, found);
}

ALWAYS_INLINE bool take_out(uintptr_t start, struct block_record *removed)
{
    start = platform_untag(start);
    if (sampler_is_on())
        return sampler_remove(start, removed);
    return tree_take_from_tier(&tracker.blocks, TIER_COMPACT, start, removed) ||
           tree_take_from_tier(&tracker.blocks, TIER_COMMON, start, removed) ||
           tree_take_from_tier(&tracker.blocks, TIER_FIRST_LARGE, start, removed) ||
           block_tree_remove(&tracker.blocks, start, removed);
}

bool live_blocks_take_out(uintptr_t start, struct block_record *removed)
{
    return take_out(start, removed);
}

/* Returns false if the block must not be passed on to the allocator. */
static bool note_unknown_free(void *block, const struct caller *caller)
{
    if (range_contains(startup_pool_range(), (uintptr_t)block))
        return false;
    if (UNLIKELY(tracker.state < TRACKER_ON))
        tracker_start();
    if (tracker.is_attached && range_contains(runtime_layout.loader, caller->return_address) &&
        frame_table_forget_module((uintptr_t)block))
        tracker_forget_paths();
    return true;
}

static struct address_range extent_of(const struct block_record *block)
{
    return (struct address_range){ block->start, block->start + block->extent };
}

ALWAYS_INLINE void note_free(const struct block_record *removed, const struct caller *caller)
{
    if (UNLIKELY(removed->site & SITE_WATCHED)) {
        if ((site_store_get(removed->site)->flags & SITE_OF_LOADER) && frame_table_forget_module(removed->start))
            tracker_forget_paths();
        declarations_forget_carrier(removed);
    }
    tracker_forget_marks(extent_of(removed));
    if (tracker.blames) {
        blame_log_release(removed, 0, SITE_NONE, caller);
        if (followed_blocks_exist())
            followed_blocks_note_free(removed->start);
    }
}

bool live_blocks_remove_slowly(void *block, const struct caller *caller)
{
    struct block_record removed;

    if (sampler_is_on())
        gate_wait();
    if (!take_out((uintptr_t)block, &removed))
        return note_unknown_free(block, caller);
    note_free(&removed, caller);
    return true;
}

void live_blocks_hold_back(void *block, const struct caller *caller)
{
    struct block_record removed;

    if (LIKELY(take_out((uintptr_t)block, &removed))) {
        note_free(&removed, caller);
        held_blocks_add(&removed);
    } else if (note_unknown_free(block, caller)) {
        held_blocks_let_go_of(platform_untag((uintptr_t)block));
        program_allocator.free(block);
    }
}

static void *move_out_of_startup_pool(const struct operation *operation, const void *old, size_t size)
{
    void *block = operation->allocator->malloc(size);

    if (block == NULL)
        return NULL;
    if (operation->site != SITE_NONE)
        live_blocks_add_slowly(operation->allocator, operation->site, block, size, 0);
    return memcpy(block, old, lower_of(size, startup_pool_size_of(old)));
}

/* How many bytes must not be scrubbed after realloc. The program may have used the old block up to its usable size, so
 * growth keeps that much, or everything if that size is not known. A stale record may be of a smaller block. */
static size_t bytes_kept(const struct allocator *allocator, const struct block_record *old, size_t size)
{
    if (size < old->size)
        return size;
    return old->extent != 0 && allocator->usable_size != NULL && !tracker.is_attached ? old->extent : SIZE_MAX;
}

/* After shrinking, the old contents remain between the new size and the end of the block. live_blocks_add() scrubs that
 * in most blocks, but takes one with pages of its own to be fresh from the kernel. */
static void scrub_cut_off_end(const struct allocator *allocator, void *block, size_t size)
{
    const struct block_measure measure = allocator_measure(allocator, block, size);

    if (measure.is_mapped)
        scrub_range((uintptr_t)block + size, (uintptr_t)block + measure.extent);
}

/* A resized block is a new one, of realloc's call site. */
static NOINLINE void tell_of_resize(const struct block_record *old, uintptr_t start, size_t size)
{
    const size_t kept_bytes = lower_of(size, old->size);

    followed_blocks_note_free(old->start);
    if (start != 0 && start != old->start &&
        blame_log_finds_followed(&(struct block_record){ start, kept_bytes, kept_bytes, old->site, NULL }))
        followed_blocks_tell((struct follow_note){ .kind = NOTE_MOVED,
                                                   .range = { start, start + kept_bytes },
                                                   .holder = { old->start, old->start + kept_bytes } });
    platform_wipe_deep_traces();
}

void *live_blocks_resize(const struct operation *operation, void *block, size_t size, const struct caller *caller)
{
    struct block_record old;

    if (UNLIKELY(range_contains(startup_pool_range(), (uintptr_t)block)))
        return move_out_of_startup_pool(operation, block, size);

    const bool was_resizing = gate_begin_resize();
    if (!take_out((uintptr_t)block, &old)) {
        old = (struct block_record){ .site = SITE_NONE };
        gate_end_resize(was_resizing); /* No scan would have read it anyway. */
    }
    if (UNLIKELY(old.site & SITE_WATCHED))
        declarations_forget_carrier(&old);
    if (UNLIKELY(tracker.blames) && old.site != SITE_NONE)
        blame_log_release(&old, size, operation->site, caller);

    tracker_forget_marks(extent_of(&old));

    const bool holds =
        tracker.holds_freed_blocks && old.site != SITE_NONE && operation->allocator == &program_allocator;
    void *resized = UNLIKELY(holds) ? held_blocks_resize(&old, size) : operation->allocator->realloc(block, size);
    if (followed_blocks_exist() && old.site != SITE_NONE && (resized != NULL || size == 0))
        tell_of_resize(&old, platform_untag((uintptr_t)resized), size);
    if (resized != NULL && operation->site != SITE_NONE) {
        if (UNLIKELY(size < old.size))
            scrub_cut_off_end(operation->allocator, resized, size);
        live_blocks_add(operation, resized, size, bytes_kept(operation->allocator, &old, size));
    } else if (resized == NULL && size != 0 && old.site != SITE_NONE) {
        insert(&old, allocator_measure(operation->allocator, block, old.size).footprint);
    }
    gate_end_resize(was_resizing);
    return resized;
}
