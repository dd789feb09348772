#include "inspect/triggers/exit_scan.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/options/match_marker.h"
#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "inspect/scan/requests.h"
#include "track/blocks/tracker_start.h"
#include "track/entry/interpose.h"
#include "track/program/linkage.h"
#include "track/program/program_hooks.h"
#include "track/program/settings.h"
#include "track/stacks/stack_search.h"
#include "track/state/own_threads.h"
#include "track/state/thread_state.h"

INTERPOSE(_exit);
LOOK_UP(exit);
LOOK_UP(quick_exit);

static bool is_set_up;
static _Atomic bool is_cancelled;

void exit_scan_cancel(void)
{
    is_cancelled = true;
}

bool exit_scan_covers_sudden_ends(void)
{
    return settings.options.exit && !settings.options.lsan.is_imitated;
}

static bool aborts_on_error(void)
{
    return settings.options.lsan.is_imitated && settings.options.lsan.abort_on_error;
}

void exit_scan_fail_now(int status)
{
    if (aborts_on_error())
        abort();
    for (;;)
        SYSCALL(exit_group, status);
}

static bool is_wanted(void)
{
    const struct options *options = &settings.options;

    if (!options->exit || is_cancelled || !process_is_watched())
        return false;
    if (process.is_forked && options->child_silent_after_fork && options->error_exitcode == 0)
        return false;
    return !program_hooks_turn_checks_off();
}

static NOINLINE bool has_only_matched(void)
{
    char message[OPTIONS_MESSAGE_SIZE];
    const bool has_matched = match_marker_conclude(settings.options.origin_marker, settings.options.only, message);

    if (!has_matched)
        destination_tell(message);
    return has_matched;
}

bool exit_scan_awaits_match(void)
{
    const struct options *options = &settings.options;

    return options->origin_marker != NULL && options->only != NULL && !settings.is_watched &&
           options->origin_pid == SYSCALL(getpid);
}

static bool fails_unchecked(void)
{
    if (exit_scan_awaits_match() && !has_only_matched())
        return true;
    return settings.yields_to_valgrind && settings.options.exit && settings.options.error_exitcode != 0;
}

/* Returns the status that replaces the program's, or 0. A program that cannot be watched fails the run if it is the
 * very one that was asked for. */
static int judge(struct handoff_verdict verdict)
{
    const int error_exitcode = settings.options.error_exitcode;

    if (!verdict.complete)
        return error_exitcode != 0 ||
                       (process.is_malloc_bypassed && !settings.options.trace_children && !process.is_forked)
                   ? STATUS_CHECK_FAILED
                   : 0;
    return verdict.errors > 0 ? error_exitcode : 0;
}

static int status_for(struct handoff_verdict verdict)
{
    const int status = judge(verdict);

    if (status != 0 && process.is_forked && settings.options.child_silent_after_fork)
        destination_tell(
            "a forked child fails its leak check, and child-silent-after-fork hides the report. Run without "
            "that option to see it.");
    return status;
}

/* The frames of exit and its handlers lie over dead stack and overwrite only parts of it, so stale pointers in them
 * would hide leaks. The stack is therefore counted from the caller of exit. If only libc's frames are left, main has
 * returned, and none counts. */
static void keep_only_callers(uintptr_t exit_function, struct scan_request *request)
{
    struct platform_registers *registers = &request->caller.registers;

    if (tracker.state != TRACKER_ON || this_thread.lock_depth > 0 ||
        !stack_search_to_caller_of(exit_function, registers))
        return;

    if (platform_thread_pointer() == own_threads.first_thread_pointer &&
        stack_search_stays_within(runtime_layout.libc, registers))
        *registers = (struct platform_registers){ .value[REGISTER_SP] = libc_first_frames_end() };
    else
        request->caller.signal_frame = stack_search_find_signal_frame(registers);
}

/* The report should follow the program's output, which exit is about to flush in the same order. Another thread might
 * hold a stream's lock. A dead pipe must raise its signal only after the report. */
ALWAYS_INLINE int flush_and_scan(struct scan_request *request)
{
    const signal_set mask = platform_set_signal_mask(ALL_SIGNALS);

    platform_set_signal_mask(mask | signal_bit(SIGPIPE));
    if (own_threads_are_one())
        (void)fflush(NULL);

    const int status = status_for(requests_scan_now(request));
    platform_set_signal_mask(mask);
    return status;
}

/* Returns the status that replaces the program's, or 0. Only exit proper is `is_orderly`: it flushes and frees. This is
 * inline so that, if the stack cannot be unwound, no more of our frames count as roots than need be. */
ALWAYS_INLINE int check_within(uintptr_t exit_function, bool is_orderly)
{
    struct scan_request request = { .trigger = TRIGGER_EXIT, .frees_runtime_pools = is_orderly };

    if (!is_orderly && settings.options.lsan.is_imitated)
        return 0;
    if (fails_unchecked())
        return STATUS_CHECK_FAILED;
    if (!is_wanted())
        return 0;
    platform_capture_registers(&request.caller.registers);
    keep_only_callers(exit_function, &request);
    return is_orderly ? flush_and_scan(&request) : status_for(requests_scan_now(&request));
}

static void after_exit_handlers(void *unused)
{
    const int status = check_within((uintptr_t)ORIGINAL(exit), true);

    (void)unused;
    if (status != 0 && aborts_on_error())
        abort();
    if (status != 0)
        libc_finish_exit(ORIGINAL(exit), status);
}

static void after_quick_exit_handlers(void)
{
    const int status = check_within((uintptr_t)ORIGINAL(quick_exit), false);

    if (status != 0)
        NEXT(_exit)(status);
}

NOINLINE void exit_scan_and_end(int status)
{
    const int replacement = check_within((uintptr_t)exit_scan_and_end, false);

    NEXT(_exit)(replacement != 0 ? replacement : status);
    __builtin_unreachable();
}

EXPORT _Noreturn void exit_alias(int status) __asm__(INTERPOSED_NAME("_exit"))
    __attribute__((alias("exit_scan_and_end")));
EXPORT _Noreturn void exit_alias_of_c99(int status) __asm__(INTERPOSED_NAME("_Exit"))
    __attribute__((alias("exit_scan_and_end")));

void exit_scan_for_signal(int number, bool is_crash, bool may_report)
{
    struct scan_request request = { .trigger = TRIGGER_FATAL_SIGNAL, .signal = number };

    if (!exit_scan_covers_sudden_ends() || !is_wanted())
        return;
    /* The tables may be half changed. Only a crash can come with that lock held and our handler on top. */
    if (!may_report || (this_thread.lock_depth > 0 && is_crash)) {
        destination_tell(may_report
                             ? "the program crashed inside leakscan, so there is no report. Its heap or stack may "
                               "be corrupt; if not, please report this."
                             : "the program is set-uid and dies of a signal that root did not send, so there is no "
                               "report.");
        return;
    }
    platform_capture_registers(&request.caller.registers);
    requests_scan_now(&request);
}

static void before_exit_handlers(void *unused)
{
    (void)unused;
    destination_hold_pipes();
}

static void register_beginning(void)
{
    libc_at_beginning_of_exit(before_exit_handlers);
}

void exit_scan_watch_for_beginning(void)
{
    if (settings.options.exit)
        tracker_run_as_library(register_beginning);
}

/* A static program registers the running of its destructors before any constructor, so a handler of ours would come
 * before them. One that is registered from a destructor runs once they have all returned. */
static bool has_loader(void)
{
    return runtime_layout.loader.start != 0;
}

static __attribute__((destructor)) void on_destructors(void)
{
    if (LIBC_RUNS_DESTRUCTORS_LAST && is_set_up)
        after_exit_handlers(NULL);
    else if (!LIBC_RUNS_DESTRUCTORS_LAST && !has_loader() && settings.options.exit)
        __cxa_atexit(after_exit_handlers, NULL, NULL);
}

void exit_scan_set_up(void)
{
    if (!settings.options.exit)
        return;
    is_set_up = true;
    if (!LIBC_RUNS_DESTRUCTORS_LAST && has_loader())
        __cxa_atexit(after_exit_handlers, NULL, NULL);
    libc_at_quick_exit(after_quick_exit_handlers);
}
