#include "track/blocks/live_blocks.h"

#include <errno.h>
#include <string.h>

#include "track/blocks/blame_log.h"
#include "track/blocks/declarations.h"
#include "track/blocks/tracker_start.h"
#include "track/program/runtime_layout.h"
#include "track/program/settings.h"
#include "track/stacks/frame_table.h"
#include "track/state/startup_pool.h"

static void insert(const struct block_record *block, size_t footprint)
{
    int result = block_tree_insert(&tracker.blocks, block, footprint);

    if (UNLIKELY(result < 0))
        tracker_stop(result == -ERANGE ? "a block lies above the " NAME_OF(ADDRESS_BITS) "-bit address space"
                                       : "cannot grow the block tree");
}

void live_blocks_add_slowly(const struct operation *operation, void *block, size_t size, size_t scrub_from)
{
    struct block_measure measure = allocator_measure(operation->allocator, block, size);
    uintptr_t start = (uintptr_t)block;

    if (!measure.is_mapped && scrub_from < measure.extent)
        scrub_range(start + scrub_from, start + measure.extent);
    insert(&(struct block_record){ start, size, measure.extent, operation->site, NULL }, measure.footprint);
}

bool live_blocks_remove_slowly(void *block, const struct caller *caller)
{
    struct block_record removed;

    if (!block_tree_remove(&tracker.blocks, (uintptr_t)block, &removed)) {
        if (range_contains(startup_pool_range(), (uintptr_t)block))
            return false;
        if (UNLIKELY(tracker.state < TRACKER_ON))
            tracker_start();
        if (tracker.is_attached && range_contains(runtime_layout.loader, caller->return_address) &&
            frame_table_forget_module((uintptr_t)block))
            tracker_forget_paths();
        return true;
    }
    if (LIKELY(!(removed.site & SITE_WATCHED)))
        return true;
    if ((site_store_get(removed.site)->flags & SITE_OF_LOADER) && frame_table_forget_module(removed.start))
        tracker_forget_paths();
    declarations_forget_carrier(&removed);
    if (settings.options.blame)
        blame_log_release(&removed, 0, SITE_NONE, caller);
    return true;
}

static void *move_out_of_startup_pool(const struct operation *operation, const void *old, size_t size)
{
    void *block = operation->allocator->malloc(size);

    if (block == NULL)
        return NULL;
    if (operation->site != SITE_NONE)
        live_blocks_add_slowly(operation, block, size, 0);
    return memcpy(block, old, lower_of(size, startup_pool_size_of(old)));
}

/* A block inside realloc is out of the tree, so a scan would not read it, and what only it points to would look lost.
 * The scan therefore waits until no thread is resizing. So that busy threads cannot keep it waiting, it first closes
 * the "gate" (tracker.gate), at which new resizes wait. The gate holds the process's id, so that a child that is forked
 * while it is closed does not wait. */
bool live_blocks_begin_resize(void)
{
    const bool was_resizing = this_thread.is_resizing;

    for (uint32_t gate; UNLIKELY((gate = tracker.gate) != 0) && !this_thread.is_resizing && gate == SYSCALL(getpid);)
        platform_wait(&tracker.gate, gate, NO_DEADLINE);
    this_thread.is_resizing = true;
    atomic_signal_fence(memory_order_seq_cst);
    return was_resizing;
}

void live_blocks_end_resize(bool was_resizing)
{
    atomic_signal_fence(memory_order_seq_cst);
    this_thread.is_resizing = was_resizing;
    if (UNLIKELY(this_thread.deferred_signal != 0) && !was_resizing) {
        int number = this_thread.deferred_signal;

        this_thread.deferred_signal = 0;
        SYSCALL(tgkill, SYSCALL(getpid), SYSCALL(gettid), number);
    }
}

/* How many bytes must not be scrubbed after realloc. The program may have used the old block up to its usable size, so
 * growth keeps that much, or everything if that size is not known. A stale record may be of a smaller block. */
static size_t bytes_kept(const struct allocator *allocator, const struct block_record *old, size_t size)
{
    if (size < old->size)
        return size;
    return old->site != SITE_NONE && allocator->usable_size != NULL && !tracker.is_attached ? old->extent : SIZE_MAX;
}

/* After shrinking, the old contents remain between the new size and the end of the block. live_blocks_add() scrubs that
 * in most blocks, but takes one with pages of its own to be fresh from the kernel. */
static void scrub_cut_off_end(const struct allocator *allocator, void *block, size_t size)
{
    const struct block_measure measure = allocator_measure(allocator, block, size);

    if (measure.is_mapped)
        scrub_range((uintptr_t)block + size, (uintptr_t)block + measure.extent);
}

ALWAYS_INLINE bool remove_block(uintptr_t start, struct block_record *removed)
{
    uint64_t *slot = block_tree_common_slot(&tracker.blocks, start);

    if (UNLIKELY(slot == NULL || !block_head_starts_at(*slot, start)))
        return block_tree_remove(&tracker.blocks, start, removed);
    *removed = block_head_record(slot, start);
    *slot = 0;
    return true;
}

void *live_blocks_resize(const struct operation *operation, void *block, size_t size, const struct caller *caller)
{
    struct block_record old;

    if (UNLIKELY(range_contains(startup_pool_range(), (uintptr_t)block)))
        return move_out_of_startup_pool(operation, block, size);

    const bool was_resizing = live_blocks_begin_resize();
    if (!remove_block((uintptr_t)block, &old)) {
        old = (struct block_record){ .site = SITE_NONE };
        live_blocks_end_resize(was_resizing); /* No scan would have read it anyway. */
    }
    if (UNLIKELY(old.site & SITE_WATCHED)) {
        declarations_forget_carrier(&old);
        if (settings.options.blame)
            blame_log_release(&old, size, operation->site, caller);
    }

    void *resized = operation->allocator->realloc(block, size);
    if (resized != NULL && operation->site != SITE_NONE) {
        if (UNLIKELY(size < old.size))
            scrub_cut_off_end(operation->allocator, resized, size);
        live_blocks_add(operation, resized, size, bytes_kept(operation->allocator, &old, size));
    } else if (resized == NULL && size != 0 && old.site != SITE_NONE) {
        insert(&old, allocator_measure(operation->allocator, block, old.size).footprint);
    }
    live_blocks_end_resize(was_resizing);
    return resized;
}
