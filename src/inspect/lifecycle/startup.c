#include "inspect/lifecycle/startup.h"

#include <stdlib.h>

#include "common/options/match_marker.h"
#include "inspect/deliver/follower_link.h"
#include "inspect/deliver/helper.h"
#include "inspect/descriptors/descriptor_notes.h"
#include "inspect/lifecycle/forks.h"
#include "inspect/lifecycle/origin.h"
#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "inspect/scan/requests.h"
#include "inspect/scan/runtime_pools.h"
#include "inspect/stop/allocator_calls.h"
#include "inspect/triggers/exit_scan.h"
#include "inspect/triggers/interval_timer.h"
#include "inspect/triggers/signals.h"
#include "inspect/waits/wait_wrappers.h"
#include "track/blocks/tracker_start.h"
#include "track/program/linkage.h"
#include "track/program/program_hooks.h"
#include "track/program/settings.h"
#include "track/stacks/unwinder.h"
#include "track/state/thread_state.h"

/* A malloc that the program defines comes before ours in the lookup order. It does no harm if it passes each call on,
 * so it is tried, to see whether our count of blocks rises. */
static bool is_malloc_bypassed(void)
{
    const uint64_t before = this_thread.allocated_blocks;
    void *(*programs_malloc)(size_t) = (void *(*)(size_t))linkage_find_ahead("malloc");
    void (*programs_free)(void *) = (void (*)(void *))linkage_find_ahead("free");

    if (tracker.state != TRACKER_ON || programs_malloc == NULL)
        return settings.is_watched && runtime_layout.is_allocator_a_sanitizers;
    if (programs_free == NULL)
        programs_free = (void (*)(void *))linkage_find("free");

    /* The first call may take a whole arena from us, and the second then shows whether each block is seen. */
    void *first = programs_malloc(1), *second = programs_malloc(1);
    const bool is_bypassed = this_thread.allocated_blocks < before + 2;
    programs_free(second);
    programs_free(first);
    return is_bypassed;
}

static void set_up_watching(void)
{
    unwinder_load();
    runtime_pools_set_up();
    allocator_calls_set_up();
    forks_set_up();
    exit_scan_set_up();
    linkage_show_presence();
    signals_set_up();
    follower_link_set_up();
    interval_timer_start();
    tracker.on_loader_activity = signals_reclaim_private;
}

static void finish_calls_through_libc(void)
{
    helper_locate();
    unwinder_load();
}

void startup_prepare_for_filter(void)
{
    wait_avoid_fast_clock();
    if (tracker.state == TRACKER_ON && process.id == 0)
        tracker_run_as_library(finish_calls_through_libc);
}

static void yield_to_valgrind(void)
{
    destination_tell("this program runs under Valgrind, so it is not watched and nothing is checked. Use "
                     "one tool at a time, or set LEAKSCAN=off for it.");
    exit_scan_set_up();
}

static void set_up(void)
{
    const bool is_new_run = settings.options.origin_pid == 0;

    if (!settings.is_watched)
        linkage_show_absence();
    if (settings.yields_to_valgrind)
        yield_to_valgrind();
    if (settings.options.off)
        return;
    if (is_new_run && options_need_origin(&settings.options))
        origin_establish();
    if (settings.options.origin_marker != NULL && (settings.is_watched || settings.yields_to_valgrind))
        match_marker_note_match(settings.options.origin_marker);
    else if (exit_scan_awaits_match())
        exit_scan_set_up();
    if (!settings.is_watched && !is_new_run)
        return;
    /* Once the id is set, a handler that an earlier constructor has installed can ask for a scan by calling _exit. */
    requests_set_up(signals_reclaim_private);
    process.id = (pid_t)SYSCALL(getpid);
    process.start_ns = platform_monotonic_ns();
    helper_locate();
    if (is_new_run && options_need_check(&settings.options))
        helper_check_input_files();
    descriptor_notes_set_up();
    destination_set_up(is_new_run);
    if (settings.is_watched) {
        set_up_watching();
    } else {
        destination_let_go_of_pipes();
        process.id = 0;
    }
}

/* It goes where the report would, since there may be none. */
static void warn_of_go(void)
{
    destination_tell_log(
        "this is a Go program, which has a report at exit only if it ends with C.exit. If none follows, "
        "nothing was checked; use `leakscan scan` while it runs.",
        process.id);
}

static __attribute__((constructor(EARLIEST_CONSTRUCTOR))) void start_library(void)
{
    tracker_start();
    tracker_run_as_library(set_up);
    if (tracker.state == TRACKER_ON && !program_allocator.is_glibc)
        tracker_learn_fill();
    process.is_malloc_bypassed = is_malloc_bypassed();
    if (program_hooks.is_go && settings.options.exit && process.id != 0)
        warn_of_go();
    /* A child's log says so when it has a report. */
    if (process.is_malloc_bypassed && !(destination_spares_stderr() && settings.options.exit))
        destination_tell(PROCESS_MALLOC_BYPASSED "; no leaks will be found. " PROCESS_MALLOC_ADVICE);
}
