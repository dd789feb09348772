/* scan: the steps of one scan, and which process takes each.
 * Context: every signal is blocked. Until the threads resume, only system calls and lock-free reads. */
#include "inspect/scan.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "inspect/analysis.h"
#include "inspect/bare_report.h"
#include "inspect/child_process.h"
#include "inspect/client.h"
#include "inspect/destination.h"
#include "inspect/handoff_writer.h"
#include "inspect/helper.h"
#include "inspect/history.h"
#include "inspect/kernel_roots.h"
#include "inspect/message.h"
#include "inspect/non_roots.h"
#include "inspect/process.h"
#include "inspect/readable_memory.h"
#include "inspect/requests.h"
#include "inspect/roots.h"
#include "inspect/scan_memory.h"
#include "inspect/stop_by_tracing.h"
#include "inspect/workspace.h"
#include "track/declarations.h"
#include "track/settings.h"
#include "track/thread_state.h"
#include "track/tracker.h"
#include "track/unwinder.h"

#define NOT_CHECKED "nothing was checked. "
#define SNAPSHOT_GRACE_NS (20 * NS_PER_SECOND)
#define SNAPSHOT_PATIENCE_NS (2 * HELPER_PATIENCE_SECONDS * NS_PER_SECOND)

void scan_add_warning(struct scan *scan, const char *warning)
{
    for (size_t i = 0; i < scan->warning_count; i++)
        if (strcmp(scan->warnings[i], warning) == 0)
            return;

    size_t index = scan->warning_count < MOST_WARNINGS ? scan->warning_count++ : MOST_WARNINGS - 1;
    struct bounded_text text = bounded_text_start(scan->warnings[index], WARNING_BYTES);

    bounded_text_add(&text, warning);
}

void scan_warn(struct scan *scan, const char *what, int error, const char *consequence)
{
    char warning[WARNING_BYTES];
    struct bounded_text text = bounded_text_start(warning, sizeof warning);

    message_compose(&text, what, error, consequence);
    scan_add_warning(scan, warning);
}

void scan_fail(struct scan *scan, const char *what, int error, const char *consequence)
{
    scan->is_incomplete = true;
    scan_warn(scan, what, error, consequence);
}

static void deliver(struct scan *scan)
{
    const char *problem = "cannot start a process for the leakscan command";

    if (scan->client >= 0) {
        handoff_write(scan, scan->client);
        return;
    }

    const int result = scan->has_own_process ? helper_report(scan, &problem) : scan->process_error;
    if (result < 0) {
        scan_fail(scan, problem, result,
                  "so there are no names, no suppressions and no report files, and the check is incomplete. Check that "
                  "the command is installed with the library, and that this process may run it.");
        bare_report_write(scan);
    }
}

static bool can_be_checked(struct scan *scan)
{
    if (process.is_malloc_bypassed)
        scan_fail(scan, PROCESS_MALLOC_BYPASSED, 0, NOT_CHECKED PROCESS_MALLOC_ADVICE);
    else if (tracker.state != TRACKER_ON)
        scan_fail(scan, tracker.problem, -ENOMEM, "tracking stopped there, and " NOT_CHECKED "Check ulimit -v.");
    else if (unwinder_problem() != NULL)
        scan_fail(scan, "stacks are cut short", 0, unwinder_problem());
    if (declarations.has_crowded_pool)
        scan_fail(scan, "some pool blocks start in the same word as another", 0,
                  "those are not tracked. Align the pool's blocks to 8 bytes.");
    return tracker.state == TRACKER_ON && !process.is_malloc_bypassed;
}

static void count_allocations(struct scan *scan)
{
    scan->allocated = thread_state_ended_allocations();
    for (const struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++) {
        const struct thread_state *state = threads_state_of(thread);

        scan->allocated.bytes += state != NULL ? state->allocated.bytes : 0;
        scan->allocated.blocks += state != NULL ? state->allocated.blocks : 0;
    }
}

/* The details are slow to read, so that is done while the threads still run. */
static void copy_fork_flags(struct scan *scan, const struct memory_map *details)
{
    for (const struct mapping *known = details->mappings.items; known < memory_map_end(details); known++)
        for (struct mapping *mapping = memory_map_at_or_after(&scan->map, known->range.start);
             (known->flags & MAPPING_NOT_FORKED) && mapping < memory_map_end(&scan->map) &&
             mapping->range.start < known->range.end;
             mapping++)
            mapping->flags |= MAPPING_NOT_FORKED;
}

static int open_memory(struct scan *scan)
{
    return readable_memory_open(&scan->map, scan->has_own_process ? child_process_vet_residency : NULL);
}

/* In a process of our own, and with no thread of the program's waiting for it. */
static bool runs_beside_program(const struct scan *scan)
{
    return scan->has_own_process && scan->request.caller_id == 0;
}

/* For a program that ended before set_holds_threads(). The kernel then cleared the supervisor's id. */
static void end_if_orphaned(const struct scan *scan)
{
    if (runs_beside_program(scan) && process.supervisor_id == 0)
        child_process_exit(0);
}

/* Returns false, having said why, if the scan cannot go on. */
static bool stop_and_survey(struct scan *scan, struct list *non_roots)
{
    int result = threads_stop(scan);

    if (result == 0)
        result = memory_map_read(&scan->map, false);
    end_if_orphaned(scan);
    if (result < 0 && result != -ENOMEM) {
        scan_fail(scan, "cannot read the process's threads and mappings from /proc", result,
                  NOT_CHECKED
                  "Mount /proc, for this PID namespace and root directory, and let the process open files.");
        return false;
    }
    if (result == 0)
        result = kernel_roots_collect(scan, threads_live_id(scan));
    if (result == 0)
        result = non_roots_collect(scan, non_roots);
    if (result == 0)
        result = open_memory(scan);
    if (result < 0) {
        scan_fail(scan, "cannot survey the process's memory", result, NOT_CHECKED "Check ulimit -v and seccomp rules.");
        return false;
    }
    count_allocations(scan);
    history_reserve(scan);
    roots_begin(scan);
    /* A thread may have run out of memory since the scan began. */
    return tracker.state == TRACKER_ON || can_be_checked(scan);
}

static void analyse(struct scan *scan, struct list *non_roots)
{
    int result = analysis_run(scan, non_roots);

    if (result < 0)
        scan_fail(scan, "the scan ran out of memory", result, NOT_CHECKED "Check ulimit -v.");
}

static void fail_after_crash(struct scan *scan)
{
    scan->findings = NULL;
    scan_fail(scan, "the scan was killed, or faulted", 0,
              NOT_CHECKED "The machine may be short of memory; if not, please report this.");
}

static _Noreturn void work_in_snapshot(struct scan *scan, struct list *non_roots)
{
    const int descriptor = platform_open("/proc/self/oom_score_adj", O_WRONLY);

    /* If memory runs short, the snapshot is the one to go. */
    platform_write_all(descriptor, "1000", sizeof "1000" - 1);
    SYSCALL(close, descriptor);
    child_process_allow_abandoning();
    if (open_memory(scan) == 0)
        analyse(scan, non_roots);
    else
        scan_fail(scan, "the scan ran out of memory", -ENOMEM, NOT_CHECKED "Check ulimit -v.");
    deliver(scan);
    child_process_exit(0);
}

/* Returns the snapshot's pid, or a negative errno if the marking must be done in place. */
static pid_t take_snapshot(struct scan *scan, struct list *non_roots, uint64_t stop_ns)
{
    pid_t child = roots_copy_unforked(scan, non_roots);

    if (child == 0)
        child = child_process_fork();
    if (child == 0) {
        scan->pause_ns = platform_monotonic_ns() - stop_ns - scan->respite_ns;
        work_in_snapshot(scan, non_roots);
    }
    child_process_adopt(child, true);
    if (child == -EBUSY)
        scan_warn(scan, "some blocks lie in memory that a forked child does not get", 0,
                  "the heap was marked in place, and the program stood still meanwhile.");
    else if (child < 0)
        scan_warn(scan, "cannot fork a snapshot", child,
                  "the heap was marked in place, and the program stood still meanwhile. Check the process limit.");
    return child;
}

/* While it holds threads, our process must die with the program, since an exec waits for traced threads to be let go.
 * It must not be abandoned then, which would leave their waits broken. */
static void set_holds_threads(const struct scan *scan, bool holds)
{
    if (!scan->has_own_process)
        return;
    SYSCALL(prctl, PR_SET_PDEATHSIG, holds ? SIGKILL : 0);
    if (holds)
        child_process_defer_abandoning();
    else
        child_process_allow_abandoning();
}

/* A report that nobody reads must not keep the program from ending. Returns whether it is out. */
static bool await_snapshot(pid_t snapshot)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + SNAPSHOT_PATIENCE_NS;
    int status = 0;

    while (!requests_is_program_waiting() && platform_monotonic_ns() < deadline_ns)
        if (child_process_poll(snapshot, platform_monotonic_ns() + NS_PER_SECOND, &status))
            return status == 0;
    return child_process_await(snapshot, platform_monotonic_ns() + SNAPSHOT_GRACE_NS) == 0;
}

static void stop_mark_and_deliver(struct scan *scan)
{
    const bool wants_snapshot = runs_beside_program(scan);
    struct memory_map details = { 0 };
    struct list non_roots;
    pid_t snapshot = -1;

    if (wants_snapshot)
        memory_map_read(&details, true);

    set_holds_threads(scan, true);

    const uint64_t stop_ns = platform_monotonic_ns();
    if (stop_and_survey(scan, &non_roots)) {
        copy_fork_flags(scan, &details);
        if (wants_snapshot)
            snapshot = take_snapshot(scan, &non_roots, stop_ns);
        else if (scan->has_own_process && scan->client < 0)
            helper_start(scan);
        if (snapshot < 0)
            analyse(scan, &non_roots);
    }
    scan->pause_ns = platform_monotonic_ns() - stop_ns - scan->respite_ns;
    if (!scan_is_last(scan)) {
        threads_resume(scan);
        set_holds_threads(scan, false);
    }
    readable_memory_close(&scan->map);
    if (snapshot > 0 && await_snapshot(snapshot))
        return;
    if (snapshot > 0)
        fail_after_crash(scan);
    deliver(scan);
    if (scan_is_last(scan))
        threads_park(scan);
}

static void perform(void *argument)
{
    struct scan *scan = argument;

    if (scan->request.trigger == TRIGGER_COMMAND && !client_connect(scan))
        return;
    if (scan->sequence == 0)
        scan->sequence = ++process.scan_count;
    const bool must_close = scan->client < 0 && !scan->is_silent && destination_open_report(scan);
    if (!scan->has_crashed && can_be_checked(scan))
        stop_mark_and_deliver(scan);
    else
        deliver(scan);
    if (scan->client >= 0)
        SYSCALL(close, scan->client);
    if (must_close)
        SYSCALL(close, scan->report_descriptor);
}

static int perform_in_own_process(void *argument)
{
    struct scan *scan = argument;

    child_process_keep_descriptors(scan->report_descriptor, scan->error_descriptor);
    child_process_settle();
    perform(scan);
    return 0;
}

static void prepare(struct scan *scan, const struct scan_request *request)
{
    *scan = (struct scan){ .request = *request,
                           .process_id = process.id,
                           .parent_id = (pid_t)SYSCALL(getppid),
                           .has_own_process = true,
                           .options = &settings.options,
                           .client = -1 };
    scan->request.first_epoch = (uint32_t)higher_of(request->first_epoch, process.first_epoch);
    scan->is_silent =
        process.is_forked && settings.options.child_silent_after_fork && request->trigger != TRIGGER_COMMAND;
    scan->report_descriptor = scan->is_silent ? -1 : destination_for_log();
    scan->error_descriptor = scan->is_silent ? -1 : destination_for_errors();
}

static int attempt(struct scan *scan)
{
    const int status = child_process_run(perform_in_own_process, scan, scan->request.is_abandoned);

    if (status < 0) {
        scan->has_own_process = false;
        scan->process_error = status;
        platform_call_on_stack(perform, scan, TOP_OF(workspace.scan_stack));
    }
    tracing_restore_tracer();
    scan_memory_release();
    if (scan_is_last(scan))
        threads_release_soon();
    else
        threads_release_all();
    return status;
}

struct handoff_verdict scan_carry_out(const struct scan_request *request)
{
    struct scan *scan = &workspace.scan;

    prepare(scan, request);

    const int status = attempt(scan);
    if (status > 0 && WIFEXITED(status) && WEXITSTATUS(status) == CHILD_ABANDONED) {
        process.scan_count -= scan->sequence != 0;
        return (struct handoff_verdict){ .magic = SCAN_ABANDONED };
    }
    if (status > 0 && scan->verdict.magic == 0) {
        const uint32_t sequence = scan->sequence;

        /* A second process reports the failure, so that no file is left to read as clean. */
        prepare(scan, request);
        scan->sequence = sequence;
        scan->has_crashed = true;
        fail_after_crash(scan);
        if (attempt(scan) > 0)
            destination_tell(scan->warnings[0]);
    }
    return scan->verdict;
}
