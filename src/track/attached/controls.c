/* controls: starts and stops tracking in the library that `leakscan attach` loads. That library only tracks. The
 * command puts its hooks in place, and scans from outside, so the process gets no signal handler and no thread.
 * Context: a thread of the program that the command has borrowed at a safe point, with its signals blocked. */
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>

#include "track/blocks/scrub.h"
#include "track/blocks/tracker_start.h"
#include "track/entry/entry_extensions.h"
#include "track/entry/entry_new.h"
#include "track/entry/own_directory.h"
#include "track/program/linkage.h"
#include "track/program/settings.h"
#include "track/stacks/frame_table.h"
#include "track/stacks/unwinder.h"
#include "track/state/allocator.h"
#include "track/state/own_threads.h"
#include "track/state/sampler.h"
#include "track/state/track_lock.h"

enum {
    HISTORY_BYTES = 64 << 20 /* Only what is written takes memory. */
};

struct start_request {
    bool scrubs;
    enum attach_result result;
};

/* The library exports nothing, so these names are our own entry points. */
static const struct symbol_redirect entries[] = { { "malloc", malloc },
                                                  { "calloc", calloc },
                                                  { "realloc", realloc },
                                                  { "reallocarray", reallocarray },
                                                  { "free", free },
                                                  { "memalign", memalign },
                                                  { "aligned_alloc", aligned_alloc },
                                                  { "posix_memalign", posix_memalign },
                                                  { "valloc", valloc },
                                                  { "pvalloc", pvalloc },
                                                  { "mallopt", mallopt },
#define X(symbol, function, is_aligned) { #symbol, symbol },
                                                  NEW_OPERATORS(X) DELETE_OPERATORS(X)
#undef X
};

static struct attach_controls *const controls = &own_directory.attach;
static const char *hooked_names[MOST_HOOKS];
static int fill_byte;

/* A function with several names gets the entry point of the first, so that each hook can be undone exactly. */
static void add_hook(const struct symbol_redirect *entry)
{
    const uintptr_t real = (uintptr_t)linkage_find(entry->name);

    for (size_t i = 0; i < controls->hook_count; i++)
        if (controls->hooks[i].real == real)
            return;
    if (real == 0 || linkage_find_ahead(entry->name) != NULL || controls->hook_count == MOST_HOOKS)
        return;
    hooked_names[controls->hook_count] = entry->name;
    controls->hooks[controls->hook_count++] = (struct hook){ real, (uintptr_t)entry->target };
}

static void list_hooks(void)
{
    size_t count;
    const struct symbol_redirect *extensions = entry_extensions_list(&count);

    for (size_t i = 0; i < COUNT_OF(entries); i++)
        add_hook(&entries[i]);
    for (size_t i = 0; i < count; i++)
        if (range_contains(runtime_layout.library, (uintptr_t)extensions[i].target) &&
            range_contains(runtime_layout.allocator, (uintptr_t)linkage_find(extensions[i].name)))
            add_hook(&extensions[i]);
}

/* A plugin that had the C++ operators may have been unloaded since, and other code may lie at their addresses. */
static void drop_unloaded_hooks(void)
{
    size_t kept = 0;

    for (size_t i = 0; i < controls->hook_count; i++) {
        const uintptr_t found = (uintptr_t)linkage_find(hooked_names[i]);

        if (found == controls->hooks[i].real || found == controls->hooks[i].entry) {
            hooked_names[kept] = hooked_names[i];
            controls->hooks[kept++] = controls->hooks[i];
        }
    }
    controls->hook_count = kept;
}

/* Any thread may be the caller, and there may be others even where libc does not say so. A seccomp filter may come at
 * any time, unseen. */
static void start_first(void)
{
    static const char is_single_threaded = false;
    void *history = platform_map_pages(HISTORY_BYTES);

    tracker.is_attached = true;
    settings.options.scrub = true;
    platform_note_unknown_filter();
    tracker_start();
    own_threads.first_thread_pointer = 0;
    own_threads.single_threaded = (uintptr_t)&is_single_threaded;
    if (tracker.state != TRACKER_ON)
        return;
    fill_byte = allocator_find_fill(&program_allocator);
    unwinder_load();
    pthread_atfork(track_lock_before_fork, track_lock_after_fork_in_parent, track_lock_after_fork_in_child);
    list_hooks();
    if (history != NULL)
        controls->history = (struct address_range){ (uintptr_t)history, (uintptr_t)history + HISTORY_BYTES };
}

static void forget_blocks(void)
{
    block_tree_discard(&tracker.blocks);
    sampler_discard();
    platform_discard_pages((void *)controls->history.start, controls->history.end - controls->history.start);
}

/* Nothing has told us of the modules that were unloaded meanwhile. Those that are still there are found again. */
static void start_again(void)
{
    drop_unloaded_hooks();
    for (uint32_t number = 0; number < module_list_all()->count; number++)
        frame_table_forget_module((uintptr_t)module_list_get(number)->object.map);
    forget_blocks();
    sampler_set_up(settings.options.sample_bytes, runtime_layout.loader);
    if (tracker.state == TRACKER_OFF)
        tracker.state = TRACKER_ON;
    tracker_forget_paths();
}

/* dl_iterate_phdr calls this with the lock that keeps other threads from unloading an object. */
static int start_under_lock(struct dl_phdr_info *unused, size_t unused_size, void *argument)
{
    struct start_request *request = argument;

    (void)unused, (void)unused_size;
    if (linkage_find_ahead("malloc") != NULL) {
        request->result = ATTACH_OWN_MALLOC;
        return 1;
    }
    if (tracker.state == TRACKER_FRESH)
        start_first();
    else
        start_again();
    scrub_byte = request->scrubs ? fill_byte : SCRUB_OFF;
    request->result = runtime_layout.is_allocator_a_sanitizers ? ATTACH_SANITIZER
                      : tracker.state != TRACKER_ON            ? ATTACH_OUT_OF_MEMORY
                      : !unwinder_is_ready()                   ? ATTACH_NO_UNWINDER
                                                               : ATTACH_STARTED;
    return 1;
}

static long start(const struct link_map *libunwind, long num_callers, long scrubs, long sample_bytes)
{
    struct start_request request = { .scrubs = scrubs != 0 };

    attached_libunwind = libunwind;
    controls->libunwind = (uintptr_t)libunwind;
    settings.options.num_callers = (int)lower_of(higher_of((uintptr_t)num_callers, 1), MOST_FRAMES);
    own_directory.num_callers = (uint64_t)settings.options.num_callers;
    settings.options.sample_bytes = (uint64_t)sample_bytes;
    dl_iterate_phdr(start_under_lock, &request);
    own_directory.sample_bytes = sampler.mean_bytes;
    controls->is_tracking = tracker.state == TRACKER_ON;
    return request.result;
}

/* A thread may still be inside an entry point, and the program may have saved a pointer to one. So they go on passing
 * calls to the allocator, and no table is unmapped. */
static void stop(void)
{
    int state = TRACKER_ON;

    atomic_compare_exchange_strong(&tracker.state, &state, TRACKER_OFF);
    tracker_forget_paths();
    forget_blocks();
    controls->is_tracking = false;
}

static __attribute__((constructor)) void publish(void)
{
    controls->start = (uintptr_t)start;
    controls->stop = (uintptr_t)stop;
}
