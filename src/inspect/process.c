/* process: start-up of everything around scans, and what changes at fork and setsid.
 * Context: our constructor, fork handlers, and for process_is_watched() any. */
#include "inspect/process.h"

#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/bounded_text.h"
#include "common/match_marker.h"
#include "inspect/destination.h"
#include "inspect/exit_scan.h"
#include "inspect/helper.h"
#include "inspect/history.h"
#include "inspect/interval_timer.h"
#include "inspect/requests.h"
#include "inspect/runtime_pools.h"
#include "inspect/signals.h"
#include "inspect/stop_by_tracing.h"
#include "inspect/wait_wrappers.h"
#include "track/interpose.h"
#include "track/linkage.h"
#include "track/program_hooks.h"
#include "track/settings.h"
#include "track/thread_state.h"
#include "track/track_lock.h"
#include "track/tracker.h"
#include "track/unwinder.h"

enum {
    ORIGIN_BYTES = 4 * PATH_MAX,
    EARLIEST_CONSTRUCTOR = 101
};

struct process process;

/* Cleared by any fork, even one that runs no handlers, and not by vfork. NULL if the kernel cannot do that. */
static bool *is_same_memory;

static void become_child(void)
{
    process.id = (pid_t)SYSCALL(getpid);
    process.is_forked = true;
    process.scan_count = 0;
    if (is_same_memory != NULL)
        *is_same_memory = true;
    track_lock_after_fork_in_child();
    requests_reset_in_child();
    history_forget();
    tracing_note_programs_tracer(0);
    destination_let_go_of_pipes();
}

static void after_fork_in_child(void)
{
    become_child();
    if (!settings.options.inherited)
        process.first_epoch = tracker_advance_epoch();
    interval_timer_start();
    exit_scan_watch_for_beginning();
}

bool process_is_watched(void)
{
    if (process.id != 0 && is_same_memory != NULL && !*is_same_memory)
        become_child();

    /* A filter may forbid even this call. The scan then fails aloud. */
    const long id = SYSCALL(getpid);
    return process.id != 0 && (id == process.id || id < 0);
}

INTERPOSE(setsid);
EXPORT pid_t INTERPOSED(setsid)(void)
{
    pid_t session = NEXT(setsid)();

    if (session > 0 && process_is_watched())
        destination_let_go_of_pipes();
    return session;
}

static void publish(const char *origin)
{
    const size_t name_bytes = strlen(OPTIONS_VARIABLE "=");

    for (char **entry = environ; entry != NULL && *entry != NULL; entry++) {
        if (strncmp(*entry, OPTIONS_VARIABLE "=", name_bytes) != 0)
            continue;

        const size_t size_bytes = strlen(*entry) + strlen(origin) + sizeof ",";
        char *longer = platform_map_pages(size_bytes);
        if (longer != NULL) {
            struct bounded_text text = bounded_text_start(longer, size_bytes);

            bounded_text_add(&text, *entry);
            bounded_text_add(&text, ",");
            bounded_text_add(&text, origin);
            *entry = longer;
        }
        return;
    }
}

/* The variable is changed in place, because programs read the array that main is given as well as `environ`. */
static void establish_origin(void)
{
    static char origin[ORIGIN_BYTES];
    char value[PATH_MAX];
    struct bounded_text id = bounded_text_start(value, sizeof value);

    bounded_text_add_number(&id, (uint64_t)SYSCALL(getpid));
    options_append_item(origin, sizeof origin, "origin-pid", value);
    if (SYSCALL(getcwd, value, sizeof value) > 0)
        options_append_item(origin, sizeof origin, "origin-directory", value);
    settings_add_source(origin);
    if (!settings.is_privileged)
        publish(origin);
}

/* A malloc in the program that passes its calls on does no harm. */
static bool is_malloc_bypassed(void)
{
    const struct handoff_count before = this_thread.allocated;
    void *(*programs_malloc)(size_t) = (void *(*)(size_t))linkage_find_ahead("malloc");
    void (*programs_free)(void *) = (void (*)(void *))linkage_find_ahead("free");

    if (tracker.state != TRACKER_ON || programs_malloc == NULL)
        return settings.is_watched && runtime_layout.is_allocator_a_sanitizers;
    if (programs_free == NULL)
        programs_free = (void (*)(void *))linkage_find("free");

    /* The first call may take a whole arena from us, and the second then shows whether each block is seen. */
    void *first = programs_malloc(1), *second = programs_malloc(1);
    const bool is_bypassed = this_thread.allocated.blocks < before.blocks + 2;
    programs_free(second);
    programs_free(first);
    return is_bypassed;
}

static void set_up_watching(void)
{
    is_same_memory = platform_map_pages(PAGE_BYTES);
    if (is_same_memory != NULL && SYSCALL(madvise, is_same_memory, PAGE_BYTES, MADV_WIPEONFORK) == 0)
        *is_same_memory = true;
    else
        is_same_memory = NULL;
    unwinder_load();
    runtime_pools_set_up();
    pthread_atfork(track_lock_before_fork, track_lock_after_fork_in_parent, after_fork_in_child);
    exit_scan_set_up();
    linkage_show_presence();
    signals_set_up();
    interval_timer_start();
    tracker.on_loader_activity = signals_reclaim_private;
}

static void finish_calls_through_libc(void)
{
    helper_locate();
    unwinder_load();
}

void process_prepare_for_filter(void)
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
        establish_origin();
    if (settings.options.origin_marker != NULL && (settings.is_watched || settings.yields_to_valgrind))
        match_marker_note_match(settings.options.origin_marker);
    else if (exit_scan_awaits_match())
        exit_scan_set_up();
    if (!settings.is_watched && !is_new_run)
        return;
    process.id = (pid_t)SYSCALL(getpid);
    process.start_ns = platform_monotonic_ns();
    helper_locate();
    if (is_new_run && options_need_check(&settings.options))
        helper_check_input_files();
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
