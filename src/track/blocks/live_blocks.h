/* live_blocks: adds, removes and resizes the tracker's blocks. The case of a small block is inline.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_BLOCKS_LIVE_BLOCKS_H
#define LEAKSCAN_TRACK_BLOCKS_LIVE_BLOCKS_H

#include <string.h>

#include "track/blocks/operation.h"
#include "track/blocks/scrub.h"

/* Adds a block, and scrubs it from `scrub_from` on. */
void live_blocks_add_slowly(const struct operation *operation, void *block, size_t size, size_t scrub_from);
/* Removes a block if it is known. Returns false for a block of the start-up pool, which must not be passed on
 * to the allocator. */
bool live_blocks_remove_slowly(void *block, const struct caller *caller);
/* These bracket a time in which a block is out of the tree, as inside realloc. A scan that stops the thread there lets
 * it run on, and tries again. The first returns what to pass to the second. */
bool live_blocks_begin_resize(void);
void live_blocks_end_resize(bool was_resizing);
void *live_blocks_resize(const struct operation *operation, void *block, size_t size, const struct caller *caller);

/* Bytes before `scrub_from` are kept. */
ALWAYS_INLINE void live_blocks_add(const struct operation *operation, void *block, size_t size, size_t scrub_from)
{
    const struct block_measure measure = allocator_measure_quickly(operation->allocator, block, size);
    uint64_t *slot = block_tree_common_slot(&tracker.blocks, (uintptr_t)block);

    this_thread.allocated.bytes += size;
    this_thread.allocated.blocks++;
    if (UNLIKELY(!block_tree_is_common(measure.footprint) || slot == NULL)) {
        const struct operation copy = *operation; /* So that the usual path can keep its own in registers. */

        live_blocks_add_slowly(&copy, block, size, scrub_from);
        return;
    }
    *slot = block_head_make((uintptr_t)block, size, measure.extent, operation->site);
    if (scrub_from < measure.extent && LIKELY(scrub_byte != SCRUB_OFF))
        memset((char *)block + scrub_from, scrub_byte, measure.extent - scrub_from);
}

/* Adds `block`, unless it is NULL or the call is not tracked, and returns it. */
ALWAYS_INLINE void *live_blocks_end_operation(const struct operation *operation, void *block, size_t size,
                                              size_t scrub_from)
{
    if (LIKELY(block != NULL && operation->site != SITE_NONE))
        live_blocks_add(operation, block, size, scrub_from);
    operation_leave(operation);
    return block;
}

/* The block leaves the tree first: once it is freed, another thread may be given its address. Returns false if it
 * must not be passed on to the allocator. */
ALWAYS_INLINE bool live_blocks_remove(void *block, const struct caller *caller)
{
    uint64_t *slot = block_tree_common_slot(&tracker.blocks, (uintptr_t)block);

    /* free is about to read the block's header. Fetching that now overlaps its cache miss with ours on the slot. */
    __builtin_prefetch((const uintptr_t *)block - 1, 1);
    if (LIKELY(slot != NULL && block_head_starts_at(*slot, (uintptr_t)block) &&
               !(block_head_site(*slot) & SITE_WATCHED))) {
        *slot = 0;
        return true;
    }
    return live_blocks_remove_slowly(block, caller);
}

#endif
