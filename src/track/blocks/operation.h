/* operation: how every entry point (our malloc, calloc and so on) begins and ends. It finds the call's site, and marks
 * the thread as "busy", so that a nested call from the allocator or a signal handler leaves the thread's path cache
 * alone. The case of a path that is in that cache is inline.
 * Context: inside malloc.
 *
 * The stack is found before the allocator is called, so that the walk's frames never hold the new block's address. */
#ifndef LEAKSCAN_TRACK_BLOCKS_OPERATION_H
#define LEAKSCAN_TRACK_BLOCKS_OPERATION_H

#include "track/stacks/path_cache.h"
#include "track/state/allocator.h"
#include "track/state/thread_state.h"
#include "track/state/tracker.h"

/* One call of an entry point. */
struct operation {
    const struct allocator *allocator;
    uintptr_t outer_frame; /* The thread's busy_frame before the call. */
    uint32_t site;         /* A site reference, or SITE_NONE if the call is not tracked. */
};

/* Walks the stack and remembers the path. For a thread that has a path cache, and is not in another entry point.
 * With `sample`, gives SITE_NONE unless the allocation is chosen. */
uint32_t operation_find_site(enum allocation_function function, size_t size, const struct caller *caller);
struct operation operation_begin_slowly(const struct allocator *allocator, enum allocation_function function,
                                        size_t size, const struct caller *caller);
ALWAYS_INLINE struct operation operation_begin(const struct allocator *allocator, enum allocation_function function,
                                               size_t size, const struct caller *caller)
{
    if (UNLIKELY(this_thread.busy_frame != 0))
        return operation_begin_slowly(allocator, function, size, caller);
    this_thread.busy_frame = (uintptr_t)caller;
    atomic_signal_fence(memory_order_seq_cst);

    struct path_cache *paths = this_thread.paths;
    uint32_t site = SITE_NONE;
    if (LIKELY(paths->generation == atomic_load_explicit(&tracker.generation, memory_order_relaxed)))
        site = path_cache_find(paths, caller, function);
    if (UNLIKELY(site == SITE_NONE))
        site = operation_find_site(function, size, caller);
    return (struct operation){ allocator, 0, site };
}

ALWAYS_INLINE void operation_leave(const struct operation *operation)
{
    atomic_signal_fence(memory_order_seq_cst);
    this_thread.busy_frame = operation->outer_frame;
}

#endif
