/* operation: the steps of every entry point, inline for the case of a remembered path and a small block.
 * Context: inside malloc.
 *
 * The stack is found before the allocator is called, so that the walk's frames never hold the new block's address. */
#ifndef LEAKSCAN_TRACK_OPERATION_H
#define LEAKSCAN_TRACK_OPERATION_H

#include <string.h>

#include "track/path_cache.h"
#include "track/scrub.h"
#include "track/thread_state.h"
#include "track/tracker.h"

ALWAYS_INLINE struct operation operation_begin(const struct allocator *allocator, enum allocation_function function,
                                               const struct caller *caller)
{
    if (UNLIKELY(this_thread.busy_frame != 0))
        return tracker_begin_slowly(allocator, function, caller);
    this_thread.busy_frame = (uintptr_t)caller;
    atomic_signal_fence(memory_order_seq_cst);

    struct path_cache *paths = this_thread.paths;
    uint32_t site = SITE_NONE;
    if (LIKELY(paths->generation == atomic_load_explicit(&tracker.generation, memory_order_relaxed)))
        site = path_cache_find(paths, caller, function);
    if (UNLIKELY(site == SITE_NONE))
        site = tracker_find_site(function, caller);
    return (struct operation){ allocator, 0, site };
}

/* Bytes before `scrub_from` are kept. */
ALWAYS_INLINE void operation_add_block(const struct operation *operation, void *block, size_t size, size_t scrub_from)
{
    const struct block_measure measure = allocator_measure_quickly(operation->allocator, block, size);
    uint64_t *slot = block_tree_common_slot(&tracker.blocks, (uintptr_t)block);

    this_thread.allocated.bytes += size;
    this_thread.allocated.blocks++;
    if (UNLIKELY(!block_tree_is_common(measure.footprint) || slot == NULL)) {
        const struct operation copy = *operation; /* So that the usual path can keep its own in registers. */

        tracker_add_block(&copy, block, size, scrub_from);
        return;
    }
    *slot = block_head_make((uintptr_t)block, size, measure.extent, operation->site);
    if (scrub_from < measure.extent && LIKELY(scrub_byte != SCRUB_OFF))
        memset((char *)block + scrub_from, scrub_byte, measure.extent - scrub_from);
}

ALWAYS_INLINE void operation_leave(const struct operation *operation)
{
    atomic_signal_fence(memory_order_seq_cst);
    this_thread.busy_frame = operation->outer_frame;
}

/* Returns `block`, which may be NULL. */
ALWAYS_INLINE void *operation_end(const struct operation *operation, void *block, size_t size, size_t scrub_from)
{
    if (LIKELY(block != NULL && operation->site != SITE_NONE))
        operation_add_block(operation, block, size, scrub_from);
    operation_leave(operation);
    return block;
}

/* The block leaves the tree first: once it is freed, another thread may be given its address. Returns false if it
 * must not be passed on to the allocator. */
ALWAYS_INLINE bool operation_remove_block(void *block, const struct caller *caller)
{
    uint64_t *slot = block_tree_common_slot(&tracker.blocks, (uintptr_t)block);

    /* The allocator is about to miss the cache here, and can do so while we miss on the slot. */
    __builtin_prefetch((const uintptr_t *)block - 1, 1);
    if (LIKELY(slot != NULL && block_head_starts_at(*slot, (uintptr_t)block) &&
               !(block_head_site(*slot) & SITE_WATCHED))) {
        *slot = 0;
        return true;
    }
    return tracker_remove_block(block, caller);
}

#endif
