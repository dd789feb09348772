#include "inspect/scan/scan.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "analyse/residence.h"
#include "image/own/own_image.h"
#include "image/own/partner_thread.h"
#include "image/own/readable_memory.h"
#include "image/own/scan_memory.h"
#include "inspect/deliver/delivery.h"
#include "inspect/deliver/follower_link.h"
#include "inspect/deliver/scan_options.h"
#include "inspect/descriptors/descriptor_list.h"
#include "inspect/process/child_process.h"
#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "inspect/process/scan_process.h"
#include "inspect/process/workspace.h"
#include "inspect/scan/described_blocks.h"
#include "inspect/scan/history.h"
#include "inspect/scan/message_outcome.h"
#include "inspect/scan/request_log.h"
#include "inspect/scan/runtime_pools.h"
#include "inspect/scan/sampled_blocks.h"
#include "inspect/scan/unseen_blocks.h"
#include "inspect/stop/capture.h"
#include "inspect/stop/stop_by_tracing.h"
#include "inspect/stop/threads.h"
#include "track/blocks/declarations.h"
#include "track/program/request_rewriter.h"
#include "track/program/settings.h"
#include "track/stacks/unwinder.h"
#include "track/state/sampler.h"
#include "track/state/tracker.h"

#define NOT_CHECKED "nothing was checked. "
#define SNAPSHOT_GRACE_NS (20 * NS_PER_SECOND)
#define SNAPSHOT_PATIENCE_NS (2 * HELPER_PATIENCE_SECONDS * NS_PER_SECOND)

/* Each step is given the part that it needs. */
struct scan {
    struct scan_request request;
    const struct options *options;
    bool has_own_process; /* Otherwise the scan runs on a thread of the program's, with its descriptors. */
    bool has_crashed;     /* An earlier attempt has, and this one only says so. */
    uint64_t stop_ns;     /* When the threads were first asked to stop. */
    uint64_t respite_ns;  /* How long they ran between two stops. */

    struct thread_list threads;
    struct own_image own;
    struct memory_map details; /* Empty unless a snapshot or the report needs them. */
    struct partner_thread partner;
    struct block_source blocks;
    struct sampled_blocks sampled;
    struct described_blocks described;
    struct descriptor_list descriptors;
    struct list past; /* The previous scan's records. */
    struct analysis analysis;
    struct outcome outcome;
    struct delivery delivery;
};

/* Guarded by the scan lock, like the next. It is static so that a scan can report even when no memory is left. */
static struct scan the_scan;

/* Whether blocks still have marks, which the next scan must clear. A scan in place that failed leaves them, and so does
 * the last scan, after which the program may still ask for another. */
static bool are_marks_left;

static bool is_last(const struct scan *scan)
{
    return trigger_is_last(scan->request.trigger);
}

static void deliver(struct scan *scan)
{
    delivery_send(&scan->delivery, scan->options, &scan->outcome);
}

static bool can_be_checked(struct warnings *warnings)
{
    if (process.is_malloc_bypassed)
        warnings_fail(warnings, PROCESS_MALLOC_BYPASSED, 0, NOT_CHECKED PROCESS_MALLOC_ADVICE);
    else if (tracker.state != TRACKER_ON)
        warnings_fail(warnings, tracker.problem, -ENOMEM,
                      "tracking stopped there, and " NOT_CHECKED "Check ulimit -v.");
    else if (unwinder_problem() != NULL)
        warnings_fail(warnings, "stacks are cut short", 0, unwinder_problem());
    if (settings.options.sample_bytes != 0 && !LIBC_HAS_WALK)
        warnings_fail(warnings, SAMPLE_IS_REFUSED, 0, "every block was tracked instead. " SAMPLE_ADVICE);
    else if (settings.options.sample_bytes != 0 && !sampler_is_on() && tracker.state == TRACKER_ON)
        warnings_add(warnings, "sampling does not work in a static program, or in one that wraps malloc", 0,
                     "every block was tracked.");
    request_rewriter_check(warnings);
    if (declarations.has_crowded_pool)
        warnings_fail(warnings, "some pool blocks start in the same word as another", 0,
                      "those are not tracked. Align the pool's blocks to 8 bytes.");
    return tracker.state == TRACKER_ON && !process.is_malloc_bypassed;
}

static int open_memory(struct scan *scan)
{
    return readable_memory_open(&scan->own.image.map, scan->has_own_process ? child_process_vet_residency : NULL);
}

/* In a scan process, and with no thread of the program's waiting for it. */
static bool runs_beside_program(const struct scan *scan)
{
    return scan->has_own_process && scan->request.caller.id == 0;
}

/* PR_SET_PDEATHSIG does nothing if the program ended before set_holds_threads() asked for it. That shows here, since
 * the kernel cleared the supervisor's id as it ended. */
static void end_if_orphaned(const struct scan *scan)
{
    if (runs_beside_program(scan) && process.supervisor_id == 0)
        child_process_exit(0);
}

/* Returns 0, or a negative errno if even /proc cannot be read. */
static int stop(struct scan *scan)
{
    scan->threads = (struct thread_list){ .process_id = scan->outcome.process_id,
                                          .caller = &scan->request.caller,
                                          .method = scan->options->stop_threads,
                                          .may_trace = scan->has_own_process };
    own_image_begin(&scan->own, scan->has_own_process);

    const int result = threads_stop(&scan->threads, is_last(scan), &scan->respite_ns, &scan->outcome.warnings);
    return result < 0 ? result : memory_map_read(&scan->own.image.map, false);
}

/* The part of the work that cannot be left to a snapshot. Returns 0 or a negative errno. */
static int survey(struct scan *scan)
{
    int result = capture_image(&scan->threads, is_last(scan), RANGE_OF(*scan), &scan->own.image);

    scan->blocks = capture_blocks();
    if (sampler_is_on())
        sampled_blocks_begin(&scan->sampled, &scan->own, &scan->blocks);
    scan->analysis = (struct analysis){ .image = &scan->own.image,
                                        .blocks = &scan->blocks,
                                        .rules = { scan->options, scan->request.first_epoch, is_last(scan) },
                                        .allocate = scan_memory_resize,
                                        .warnings = &scan->outcome.warnings };
    if (result == 0)
        result = analysis_begin(&scan->analysis);
    return result < 0 ? result : open_memory(scan);
}

/* Returns false, having said why, if the scan cannot go on. */
static bool stop_and_survey(struct scan *scan)
{
    struct warnings *warnings = &scan->outcome.warnings;
    int result = stop(scan);

    end_if_orphaned(scan);
    if (result < 0 && result != -ENOMEM) {
        warnings_fail(warnings, "cannot read the process's threads and mappings from /proc", result,
                      NOT_CHECKED
                      "Mount /proc, for this PID namespace and root directory, and let the process open files.");
        return false;
    }
    if (result == 0)
        result = survey(scan);
    if (result < 0) {
        warnings_fail(warnings, "cannot survey the process's memory", result,
                      NOT_CHECKED "Check ulimit -v and seccomp rules.");
        return false;
    }
    scan->outcome.allocated = capture_allocations(&scan->threads);
    history_reserve(scan->request.trigger, scan->blocks.sites->count + (sampler_is_on() ? MOST_SHAPES_REMEMBERED : 0),
                    warnings);
    /* A thread may have run out of memory since the scan began. */
    return tracker.state == TRACKER_ON || can_be_checked(warnings);
}

/* These return 0 or -ENOMEM. */
static int list_sampled_blocks(struct scan *scan)
{
    return sampled_blocks_list(&scan->sampled, &scan->own, &scan->outcome.warnings, &scan->blocks);
}

static int prepare_blocks(struct scan *scan)
{
    struct listing *listing = &scan->sampled.listing;

    if (!sampler_is_on()) {
        if (are_marks_left)
            analysis_clear_marks(&scan->own.image, &scan->blocks);
        are_marks_left = true;
        scan->past = history_recall(scan->request.trigger, scan->blocks.sites->count, NULL);
        return described_blocks_list(&scan->described, &scan->outcome.warnings, &scan->blocks);
    }
    if (list_sampled_blocks(scan) < 0)
        return -ENOMEM;
    scan->past = history_recall(scan->request.trigger, listing->tracked_site_count, &listing->shapes);
    return listing->table.is_out_of_memory ? -ENOMEM : 0;
}

static int mark_and_count(struct scan *scan)
{
    if (prepare_blocks(scan) < 0 || analysis_mark(&scan->analysis) < 0)
        return -ENOMEM;
    if (scan->request.frees_runtime_pools && scan->has_own_process)
        runtime_pools_leave_out(&scan->threads, scan->blocks.heap_blocks, scan->options);

    const int result = analysis_count(&scan->analysis);
    are_marks_left = is_last(scan);
    return result;
}

static void fail_for_memory(struct scan *scan)
{
    warnings_fail(&scan->outcome.warnings, "the scan ran out of memory", -ENOMEM, NOT_CHECKED "Check ulimit -v.");
}

static void analyse(struct scan *scan)
{
    const uint64_t start_ns = platform_monotonic_ns();

    if (mark_and_count(scan) < 0) {
        fail_for_memory(scan);
        return;
    }

    struct findings *findings = scan->analysis.findings;
    unseen_blocks_check(scan->has_own_process && scan->request.caller.id != 0, findings, &scan->outcome.warnings);
    descriptor_list_send(&scan->descriptors, findings);
    history_compare(scan->request.trigger, &scan->past, findings);
    scan->outcome.has_memory =
        residence_measure(&scan->analysis, &scan->details, !sampler_is_on(), scan->outcome.memory.parts);
    if (scan->outcome.has_memory)
        history_compare_memory(scan->request.trigger, &scan->outcome.memory);
    scan->outcome.mark_ns = platform_monotonic_ns() - start_ns;
    if (findings->is_out_of_memory)
        fail_for_memory(scan);
    else
        scan->outcome.findings = findings;
}

static void note_pause(struct scan *scan)
{
    scan->outcome.pause_ns = platform_monotonic_ns() - scan->stop_ns - scan->respite_ns;
}

static void fail_after_crash(struct scan *scan)
{
    scan->outcome.findings = NULL;
    warnings_fail(&scan->outcome.warnings, "the scan was killed, or faulted", 0,
                  NOT_CHECKED "The machine may be short of memory; if not, please report this.");
}

static _Noreturn void work_in_snapshot(struct scan *scan)
{
    const int descriptor = platform_open("/proc/self/oom_score_adj", O_WRONLY);

    /* With the highest score, the snapshot is what the OOM killer takes first, and not the program. */
    platform_write_all(descriptor, "1000", sizeof "1000" - 1);
    SYSCALL(close, descriptor);
    scan_process_allow_abandoning();
    if (open_memory(scan) == 0)
        analyse(scan);
    else
        fail_for_memory(scan);
    deliver(scan);
    child_process_exit(0);
}

/* Returns the snapshot's pid, or a negative errno if the marking must be done in place. */
static pid_t take_snapshot(struct scan *scan)
{
    pid_t child = 0;

    memory_map_copy_fork_flags(&scan->own.image.map, &scan->details);
    if (sampler_is_on() && sampled_blocks_may_be_unforked(&scan->sampled, &scan->own.image))
        child = list_sampled_blocks(scan);
    if (child == 0)
        child = analysis_prepare_for_fork(&scan->analysis);
    if (child == 0)
        child = child_process_fork();
    if (child == 0) {
        note_pause(scan);
        work_in_snapshot(scan);
    }
    scan_process_adopt(child, true);
    if (child == -EBUSY)
        warnings_add(&scan->outcome.warnings, "some blocks lie in memory that a forked child does not get", 0,
                     "the heap was marked in place, and the program stood still meanwhile.");
    else if (child < 0)
        warnings_add(&scan->outcome.warnings, "cannot fork a snapshot", child,
                     "the heap was marked in place, and the program stood still meanwhile. Check the process limit.");
    return child;
}

/* While it holds threads, the scan process must die with its parent thread: an exec destroys the other threads, and
 * waits for traced ones to be let go. It must not be abandoned then, which would leave their waits unmended. */
static void set_holds_threads(const struct scan *scan, bool holds)
{
    if (!scan->has_own_process)
        return;
    SYSCALL(prctl, PR_SET_PDEATHSIG, holds ? SIGKILL : 0);
    if (holds)
        scan_process_defer_abandoning();
    else
        scan_process_allow_abandoning();
}

/* A snapshot can block on a report that nobody reads, and the scan lock is held meanwhile. So once a thread of the
 * program wants that lock, as at exit, the snapshot has only SNAPSHOT_GRACE_NS more. Returns whether it succeeded. */
static bool await_snapshot(pid_t snapshot, bool (*is_in_the_way)(void))
{
    const uint64_t deadline_ns = platform_monotonic_ns() + SNAPSHOT_PATIENCE_NS;
    int status = 0;

    while (!is_in_the_way() && platform_monotonic_ns() < deadline_ns)
        if (child_process_poll(snapshot, platform_monotonic_ns() + NS_PER_SECOND, &status))
            return status == 0;
    return child_process_await(snapshot, platform_monotonic_ns() + SNAPSHOT_GRACE_NS) == 0;
}

/* At exit, and in the checks that a test makes by the thousand, only JSON and the page show where the memory is. */
static bool reports_memory(const struct scan *scan)
{
    const struct options *options = scan->options;

    return scan->request.trigger == TRIGGER_SIGNAL || scan->request.trigger == TRIGGER_INTERVAL ||
           scan->request.trigger == TRIGGER_COMMAND || options->format == FORMAT_JSON ||
           options->format == FORMAT_HTML || options->format_files[FORMAT_JSON] != NULL ||
           options->format_files[FORMAT_HTML] != NULL;
}

static void stop_mark_and_deliver(struct scan *scan)
{
    const bool wants_snapshot = runs_beside_program(scan);
    pid_t snapshot = -1;

    /* The details are slow to read, so that is done while the threads still run. */
    scan->details = MEMORY_MAP_OF(0, scan_memory_resize);
    if (wants_snapshot || reports_memory(scan))
        memory_map_read(&scan->details, true);

    if (scan->options->track_fds != TRACK_FDS_NO && scan->request.kind == REQUEST_NONE)
        descriptor_list_collect(scan->request.caller.id, scan->has_own_process, &scan->outcome.warnings,
                                &scan->descriptors);
    set_holds_threads(scan, true);

    scan->stop_ns = platform_monotonic_ns();
    if (stop_and_survey(scan)) {
        if (wants_snapshot)
            snapshot = take_snapshot(scan);
        else if (scan->has_own_process && scan->delivery.client < 0)
            helper_start(&scan->delivery.helper);
        /* While the program stands still its processors are idle. A snapshot leaves them to the program. */
        if (snapshot < 0 && scan->has_own_process)
            partner_thread_offer(&scan->partner, &scan->own);
        if (snapshot < 0)
            analyse(scan);
    }
    note_pause(scan);
    if (!is_last(scan)) {
        threads_resume(&scan->threads);
        set_holds_threads(scan, false);
    }
    readable_memory_close(&scan->own.image.map);
    if (snapshot > 0 && await_snapshot(snapshot, scan->request.is_in_the_way))
        return;
    if (snapshot > 0)
        fail_after_crash(scan);
    deliver(scan);
    if (is_last(scan))
        threads_park(&scan->threads);
}

/* Returns false if there is only the outcome so far to deliver. */
static bool decide_to_scan(struct scan *scan)
{
    if (scan->has_crashed)
        return false;
    if (scan->request.kind == REQUEST_MESSAGE) {
        message_outcome_make(&scan->request, &scan->own, &scan->blocks, &scan->outcome);
        return false;
    }
    if (scan->request.options != NULL) {
        const struct options *options = scan_options_with(scan->request.options);

        if (options == NULL) {
            fail_for_memory(scan);
            return false;
        }
        scan->options = options;
    }
    return can_be_checked(&scan->outcome.warnings);
}

static void perform(void *argument)
{
    struct scan *scan = argument;
    struct outcome *outcome = &scan->outcome;

    if (scan->request.trigger == TRIGGER_COMMAND) {
        scan->delivery.client = client_connect(&scan->request.client, &scan->options, &outcome->warnings);
        if (scan->delivery.client < 0)
            return;
    }
    if (outcome->sequence == 0 && scan->request.kind != REQUEST_MESSAGE)
        outcome->sequence = ++process.scan_count;
    delivery_open(&scan->delivery, outcome);
    if (decide_to_scan(scan))
        stop_mark_and_deliver(scan);
    else
        deliver(scan);
    delivery_close(&scan->delivery);
}

static int perform_in_own_process(void *argument)
{
    struct scan *scan = argument;

    child_process_keep_descriptors(scan->delivery.helper.report_descriptor, scan->delivery.helper.error_descriptor);
    scan_process_settle();
    perform(scan);
    return 0;
}

static void prepare(struct scan *scan, const struct scan_request *request)
{
    *scan = (struct scan){ .options = &settings.options, .has_own_process = true };
    scan->request = *request;
    scan->request.first_epoch = (uint32_t)higher_of(request->first_epoch, process.first_epoch);
    scan->outcome.process_id = process.id;
    scan->outcome.parent_id = (pid_t)SYSCALL(getppid);
    scan->outcome.method = sampler_is_on() ? METHOD_SAMPLED : METHOD_TRACKED;
    scan->outcome.trigger = request->trigger;
    scan->outcome.signal = request->signal;
    scan->outcome.requests = request_log_recall(request);
    scan->outcome.options = request->options;
    scan->outcome.is_silent =
        process.is_forked && settings.options.child_silent_after_fork && request->trigger != TRIGGER_COMMAND;
    scan->delivery = delivery_prepare(scan->outcome.is_silent);
}

static int attempt(struct scan *scan)
{
    const int status = scan_process_run(perform_in_own_process, scan, scan->request.is_abandoned);

    if (status < 0) {
        const long tag_checks = platform_suspend_tag_checks();

        scan->has_own_process = false;
        scan->delivery.process_error = status;
        platform_call_on_stack(perform, scan, TOP_OF(workspace.scan_stack));
        platform_resume_tag_checks(tag_checks);
    }
    tracing_restore_tracer();
    listing_end(&scan->sampled.listing);
    described_blocks_end(&scan->described);
    scan_memory_release();
    if (is_last(scan))
        threads_release_soon();
    else
        threads_release_all();
    return status;
}

struct handoff_verdict scan_carry_out(const struct scan_request *request)
{
    struct scan *scan = &the_scan;

    prepare(scan, request);
    if (request->kind != REQUEST_MESSAGE)
        follower_link_ask(is_last(scan) ? FOLLOW_FINISH : FOLLOW_GIVE_ACCOUNT);

    const int status = attempt(scan);
    if (status > 0 && WIFEXITED(status) && WEXITSTATUS(status) == SCAN_PROCESS_ABANDONED) {
        process.scan_count -= scan->outcome.sequence != 0;
        return (struct handoff_verdict){ .magic = SCAN_ABANDONED };
    }
    if (status > 0 && scan->delivery.verdict.magic == 0) {
        const uint32_t sequence = scan->outcome.sequence;

        /* A second process reports the failure, so that no file is left to read as clean. */
        prepare(scan, request);
        scan->outcome.sequence = sequence;
        scan->has_crashed = true;
        fail_after_crash(scan);
        if (attempt(scan) > 0)
            destination_tell(scan->outcome.warnings.texts[0]);
    }
    request_log_add(request, &scan->delivery.verdict);
    return scan->delivery.verdict;
}
