#include "track/blocks/tracker_start.h"

#include <errno.h>
#include <sys/prctl.h>

#include "track/blocks/followed_blocks.h"
#include "track/blocks/held_blocks.h"
#include "track/blocks/scrub.h"
#include "track/program/linkage.h"
#include "track/program/settings.h"
#include "track/stacks/frame_table.h"
#include "track/stacks/site_store.h"
#include "track/stacks/thread_lifetime.h"
#include "track/state/own_threads.h"
#include "track/state/sampler.h"

void tracker_run_as_library(void (*function)(void))
{
    const int saved_errno = errno;
    const uintptr_t outer_frame = this_thread.busy_frame;
    const bool was_starting = this_thread.is_starting_library;

    this_thread.busy_frame = NOT_READY;
    this_thread.is_starting_library = true;
    this_thread.bytes_to_sample = 0;
    function();
    this_thread.is_starting_library = was_starting;
    this_thread.busy_frame = outer_frame;
    errno = saved_errno;
}

static void set_up(void)
{
    linkage_resolve(&program_allocator, &libc_allocator);
    settings_load();
    linkage_run_start_hooks();
    if (!settings.is_watched) {
        tracker.state = TRACKER_OFF;
        return;
    }
    if (SYSCALL(prctl, PR_GET_SECCOMP) > 0)
        platform_note_unknown_filter();
    platform_learn_vectors();
    tracker.first_break = (uintptr_t)SYSCALL(brk, 0);
    tracker_forget_paths();
    libc_threads_learn(&own_threads, linkage_find, &this_thread);
    thread_lifetime_set_up();
    /* Finding the fill byte takes a trial malloc. An allocator other than glibc's may be our caller now, and hold its
     * lock, so tracker_learn_fill() asks it later, from our constructor. */
    scrub_fill_with(program_allocator.is_glibc ? allocator_find_fill(&program_allocator) : 0);
    tracker.blames = settings.options.blame;
    if (settings.options.follow != NULL)
        followed_blocks_set_up(settings.options.origin_follow, settings.is_first_process);
    /* Behind a malloc of the program's, only a stack tells the loader's calls from the rest. In a static program
     * nothing tells the allocator's code, so a scan could not wait for threads to leave it. */
    if (LIBC_HAS_WALK && runtime_layout.allocator_ahead.start == 0 && runtime_layout.libc.start != 0 &&
        !runtime_layout.is_allocator_a_sanitizers)
        sampler_set_up(settings.options.sample_bytes, runtime_layout.loader);
    /* With `sample`, a walk of the heap would list the held blocks as the program's. */
    tracker.holds_freed_blocks =
        settings.options.freelist_bytes > 0 && !sampler_is_on() && held_blocks_set_up(settings.options.freelist_bytes);
    tracker.frees_slowly = tracker.blames || tracker.holds_freed_blocks;
    if (runtime_layout.libc.start == 0 || tracker.is_attached || sampler_is_on())
        tracker.guard_pages = GUARDS_UNKNOWN;
    if (frame_table_set_up() < 0 || site_store_set_up() < 0)
        tracker_stop("cannot map the first tables");
    else if (runtime_layout.is_allocator_a_sanitizers)
        tracker_stop("the allocator is a sanitizer's");
    else
        tracker.state = TRACKER_ON;
}

void tracker_start(void)
{
    int state = TRACKER_FRESH;

    if (atomic_compare_exchange_strong(&tracker.state, &state, TRACKER_RESOLVING))
        tracker_run_as_library(set_up);
    while (tracker.state == TRACKER_RESOLVING && !this_thread.is_starting_library)
        platform_sleep(NS_PER_MS);
}

/* A malloc wrapper may pass the trial call on to __libc_malloc, which is ours. Marking the thread as busy keeps that
 * block from being tracked and scrubbed, which would erase the fill. */
void tracker_learn_fill(void)
{
    if (this_thread.phase == THREAD_NEW)
        thread_lifetime_begin();

    const uintptr_t outer_frame = this_thread.busy_frame;
    this_thread.busy_frame = (uintptr_t)THIS_CALLER();
    scrub_fill_with(allocator_find_fill(&program_allocator));
    this_thread.busy_frame = outer_frame;
}
