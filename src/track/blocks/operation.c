#include "track/blocks/operation.h"

#include <string.h>
#include <unistd.h>

#include "track/blocks/tracker_start.h"
#include "track/program/runtime_layout.h"
#include "track/program/settings.h"
#include "track/stacks/frame_table.h"
#include "track/stacks/stack_walk.h"
#include "track/stacks/thread_lifetime.h"
#include "track/stacks/unwinder.h"
#include "track/state/gate.h"
#include "track/state/own_threads.h"
#include "track/state/sampler.h"
#include "track/state/startup_pool.h"
#include "track/state/track_lock.h"

#define SURELY_SAMPLED_BYTES (SIZE_MAX / 2)

static bool is_loaders(const struct caller *caller)
{
    return range_contains(runtime_layout.loader, caller->return_address) || this_thread.is_in_loader;
}

/* The loader's calls reach us through the program's malloc, if there is one that passes them on. */
static bool is_loaders_through_wrapper(const struct site *site)
{
    for (size_t i = 0; i < site->frame_count && runtime_layout.allocator_ahead.start != 0; i++) {
        const uintptr_t address = frame_table_get(site->frames[i])->return_address;

        if (!range_contains(runtime_layout.allocator_ahead, address))
            return range_contains(runtime_layout.loader, address);
    }
    return false;
}

static bool is_always_chosen(const struct caller *caller)
{
    return is_loaders(caller) || this_thread.disabled_depth > 0 || sampler_is_in_scope();
}

/* A call from a signal handler does not wait at the gate, since the call that it has interrupted must finish first. */
static bool is_chosen(size_t size, const struct caller *caller, bool is_nested)
{
    if (!sampler_is_on())
        return true;
    if (!is_nested)
        gate_wait();
    return is_always_chosen(caller) || sampler_draws(size);
}

static uint8_t flags_of_call(const struct site *site, const struct caller *caller)
{
    return (sampler_is_on() && !is_always_chosen(caller) ? SITE_IS_DRAWN : 0) |
           (is_loaders(caller) || is_loaders_through_wrapper(site) ? SITE_OF_LOADER : 0) |
           (range_contains(runtime_layout.allocator, caller->return_address) ? SITE_OF_ALLOCATOR : 0) |
           (this_thread.disabled_depth > 0 ? SITE_IGNORED : 0);
}

/* num-callers counts the entry point itself, which is not stored. At least its caller is kept, or all sites
 * would be one. A client request has no such frame, and a walk from it starts in one of ours, which is dropped. */
static size_t frame_limit(enum allocation_function function)
{
    if (function == FUNCTION_REQUEST)
        return lower_of((size_t)settings.options.num_callers + 1, MOST_FRAMES);
    return higher_of((size_t)settings.options.num_callers - 1, 1);
}

static uint32_t intern(struct walk_notes *notes, enum allocation_function function, const struct caller *caller)
{
    struct site *site = &notes->stack.site;

    if (function == FUNCTION_REQUEST && site->frame_count > 0)
        memmove(site->frames, site->frames + 1, --site->frame_count * sizeof *site->frames);
    site->epoch = tracker.epoch;
    site->type = 0;
    site->function = (uint8_t)function;
    site->flags = flags_of_call(site, caller);

    uint32_t number = site_store_intern(site);
    if (UNLIKELY(number == SITE_NONE)) {
        tracker_stop("cannot grow the store of stacks");
        return SITE_NONE;
    }
    /* The loader frees a module's link map as it unloads the module, so watching its blocks is how we see that.
     * The flag also keeps a sampled block off the path that adds it to the tree, and any block off it once there are
     * marks to forget. */
    return (site->flags & SITE_OF_LOADER) || sampler_is_on() || tracker.forget_marks != NULL ? number | SITE_WATCHED
                                                                                             : number;
}

static void note_loader_activity(void)
{
    if (tracker.catch_direct_lookups != NULL)
        tracker.catch_direct_lookups();
    if (tracker.on_loader_activity != NULL)
        tracker.on_loader_activity();
    if (tracker.on_each_loader_call != NULL)
        tracker.on_each_loader_call();
}

/* Runs the hooks for a call from the loader, or else opens libunwind if that is still to do. dlopen is not safe from
 * inside the loader, or before libc has started and set `environ`. Nor is it if the program has its own malloc, which
 * dlopen would call, and whose lock our caller may hold. */
static void attend_to_loader(const struct caller *caller)
{
    if (UNLIKELY(is_loaders(caller)))
        note_loader_activity();
    else if (UNLIKELY(!unwinder_is_ready()) && unwinder_problem() == NULL && environ != NULL &&
             runtime_layout.allocator_ahead.start == 0)
        tracker_run_as_library(unwinder_load);
}

static NOINLINE uint32_t walk_and_remember(enum allocation_function function, const struct caller *caller)
{
    struct path_cache *paths = this_thread.paths, *successor = path_cache_make_room(paths);
    const uint32_t generation = tracker.generation;

    if (UNLIKELY(successor != NULL)) {
        this_thread.paths = successor;
        path_cache_destroy(paths);
        paths = successor;
    }
    if (UNLIKELY(tracker.state != TRACKER_ON))
        return SITE_NONE;
    if (UNLIKELY(paths->generation != generation)) {
        path_cache_clear(paths);
        paths->generation = generation;
    }
    attend_to_loader(caller);

    bool is_repeatable = stack_walk(&paths->notes, caller, paths->stack, frame_limit(function));
    uint32_t site = intern(&paths->notes, function, caller);
    if (UNLIKELY(is_loaders_through_wrapper(&paths->notes.stack.site)))
        note_loader_activity();
    /* A remembered path would answer before the sampler is asked, or the hook is run. */
    if (UNLIKELY(tracker.on_each_loader_call != NULL) && (paths->notes.stack.site.flags & SITE_OF_LOADER))
        return site;
    if (LIKELY(is_repeatable && site != SITE_NONE && !sampler_is_on()))
        path_cache_remember(paths, caller, function, site);
    return site;
}

/* For a thread that has a path cache, and is not in another entry point. */
ALWAYS_INLINE struct operation begin_outermost(const struct allocator *allocator, enum allocation_function function,
                                               size_t size, const struct caller *caller)
{
    this_thread.busy_frame = (uintptr_t)caller;
    atomic_signal_fence(memory_order_seq_cst);

    struct path_cache *paths = this_thread.paths;
    uint32_t site = SITE_NONE;

    if (LIKELY(paths->generation == atomic_load_explicit(&tracker.generation, memory_order_relaxed)))
        site = path_cache_search(paths, caller, function);
    if (UNLIKELY(site == SITE_NONE) && is_chosen(size, caller, false))
        site = walk_and_remember(function, caller);
    return (struct operation){ allocator, 0, site };
}

struct uncached_call {
    enum allocation_function function;
    const struct caller *caller;
    uint32_t site;
};

static void find_site_aside(void *argument)
{
    static struct walk_notes notes; /* Guarded by the track lock. */
    struct uncached_call *call = argument;

    stack_walk(&notes, call->caller, own_threads_stack_of(platform_thread_pointer()), frame_limit(call->function));
    call->site = intern(&notes, call->function, call->caller);
}

/* For a thread that has no cache, or a call from a signal handler or an allocator that finds the cache in use. */
static uint32_t find_site_without_cache(enum allocation_function function, const struct caller *caller)
{
    struct uncached_call call = { .function = function, .caller = caller };

    if (this_thread.lock_depth > 0)
        return SITE_WITHOUT_STACK;
    attend_to_loader(caller);
    if (!track_lock_run_aside(find_site_aside, &call))
        tracker_stop("cannot map a stack for the unwinder");
    return call.site;
}

/* A signal handler that leaves an entry point by longjmp leaves the thread marked as busy. A call that really is nested
 * lies deeper in the stack than busy_frame, so one at or above it, on the same stack, shows that the mark is stale. */
static bool has_jumped_out(const struct caller *caller)
{
    const struct path_cache *paths = this_thread.paths;

    return paths != NULL && this_thread.lock_depth == 0 && (uintptr_t)caller >= this_thread.busy_frame &&
           range_contains(paths->stack, (uintptr_t)caller) && range_contains(paths->stack, this_thread.busy_frame);
}

static NOINLINE struct operation begin_slowly(const struct allocator *allocator, enum allocation_function function,
                                              size_t size, const struct caller *caller)
{
    if (this_thread.is_starting_library)
        return (struct operation){ &startup_allocator, this_thread.busy_frame, SITE_NONE };
    if (tracker.state < TRACKER_ON)
        tracker_start();
    if (tracker.state != TRACKER_ON)
        return (struct operation){ allocator, this_thread.busy_frame, SITE_NONE };
    if (this_thread.phase == THREAD_NEW)
        thread_lifetime_begin();
    if (this_thread.busy_frame == 0 || has_jumped_out(caller)) {
        this_thread.is_resizing = false;
        return begin_outermost(allocator, function, size, caller);
    }

    /* Two kinds of nested call are not tracked. A malloc wrapper that we forwarded to may call __libc_malloc,
     * which is ours again, and the outer call will record that block. And an allocator may need memory to answer
     * us, as tcmalloc does. */
    bool is_forwarded = (allocator == &libc_allocator && this_thread.busy_frame != NOT_READY) ||
                        range_contains(runtime_layout.allocator, caller->return_address);
    const bool is_tracked = !is_forwarded && is_chosen(size, caller, this_thread.busy_frame != NOT_READY);

    return (struct operation){ allocator, this_thread.busy_frame,
                               is_tracked ? find_site_without_cache(function, caller) : SITE_NONE };
}

struct operation operation_begin(const struct allocator *allocator, enum allocation_function function, size_t size,
                                 const struct caller *caller)
{
    return LIKELY(this_thread.busy_frame == 0) ? begin_outermost(allocator, function, size, caller)
                                               : begin_slowly(allocator, function, size, caller);
}

uint32_t operation_find_site(enum allocation_function function, const struct caller *caller)
{
    if (this_thread.lock_depth > 0 || this_thread.is_starting_library ||
        (this_thread.busy_frame != 0 && this_thread.busy_frame != NOT_READY) ||
        range_contains(runtime_layout.allocator, caller->return_address))
        return SITE_NONE;

    const struct operation operation = operation_begin(&program_allocator, function, SURELY_SAMPLED_BYTES, caller);
    operation_leave(&operation);
    return operation.site;
}
