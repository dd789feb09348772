/* operation: how every entry point (our malloc, calloc and so on) begins and ends. It finds the call's site, and marks
 * the thread as "busy", so that a nested call from the allocator or a signal handler leaves the thread's path cache
 * alone. The case of a path that the cache guesses is inline.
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

/* With `sample`, the site is SITE_NONE unless the allocation is chosen. */
struct operation operation_begin(const struct allocator *allocator, enum allocation_function function, size_t size,
                                 const struct caller *caller);

/* The site of a call that is not the allocator's, such as mmap. Gives SITE_NONE within malloc, where a mapping or a
 * chunk is the allocator's own, and the blocks that it carves from that must not lie in another. */
uint32_t operation_find_site(enum allocation_function function, const struct caller *caller);

/* Begins an operation if the thread's path cache guesses its site. Otherwise returns false, for operation_begin() to
 * try. It calls nothing, so an entry point that leaves that case to another function has few registers to save. */
ALWAYS_INLINE bool operation_begin_quickly(const struct allocator *allocator, enum allocation_function function,
                                           const struct caller *caller, struct operation *operation)
{
    if (UNLIKELY(this_thread.busy_frame != 0))
        return false;
    this_thread.busy_frame = (uintptr_t)caller;
    atomic_signal_fence(memory_order_seq_cst);

    struct path_cache *paths = this_thread.paths;
    *operation = (struct operation){ allocator, 0, SITE_NONE };
    if (LIKELY(paths->generation == atomic_load_explicit(&tracker.generation, memory_order_relaxed)))
        operation->site = path_cache_try_guess(paths, caller, function);
    if (LIKELY(operation->site != SITE_NONE))
        return true;
    atomic_signal_fence(memory_order_seq_cst);
    this_thread.busy_frame = 0;
    return false;
}

/* For an entry point that is worth the guess, but not a function of its own for it. */
ALWAYS_INLINE struct operation operation_guess_or_begin(const struct allocator *allocator,
                                                        enum allocation_function function, size_t size,
                                                        const struct caller *caller)
{
    struct operation operation;

    return LIKELY(operation_begin_quickly(allocator, function, caller, &operation))
               ? operation
               : operation_begin(allocator, function, size, caller);
}

ALWAYS_INLINE void operation_leave(const struct operation *operation)
{
    atomic_signal_fence(memory_order_seq_cst);
    this_thread.busy_frame = operation->outer_frame;
}

#endif
