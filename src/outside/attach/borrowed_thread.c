#include "outside/attach/borrowed_thread.h"

#include <limits.h>
#include <signal.h>
#include <sys/ptrace.h>

#include "common/scan_protocol.h"
#include "common/task_path.h"
#include "image/own/scan_memory.h"
#include "image/proc_files.h"
#include "outside/attach/safe_point.h"
#include "outside/process/process_status.h"
#include "outside/trace/cut_transfers.h"
#include "outside/trace/detour_place.h"
#include "outside/trace/tracer.h"

#define SEARCH_PATIENCE_NS (10 * NS_PER_SECOND)
#define CALL_PATIENCE_NS (10 * NS_PER_SECOND)
#define FIRST_PAUSE_NS (50 * NS_PER_US)
#define LONGEST_PAUSE_NS (5 * NS_PER_MS)
#define NO_RESULT LONG_MIN

/* A fault must not be blocked. Nor must the signal of setuid, whose sender waits with a lock that dlopen needs. */
#define SIGNALS_LET_THROUGH                                                                                     \
    (signal_bit(SIGSEGV) | signal_bit(SIGBUS) | signal_bit(SIGILL) | signal_bit(SIGFPE) | signal_bit(SIGTRAP) | \
     signal_bit(SIGSYS) | signal_bit(PRIVATE_SIGNAL))

enum {
    STEP_PATIENCE_SECONDS = 20
};

/* Returns 1 if the thread is held at a safe point, 0 if it is not, or -EINVAL. */
static int try_thread(struct borrowed_thread *thread, const struct survey *survey, pid_t id, struct failure *failure)
{
    struct target *target = thread->target;
    struct process_status status;

    if (!process_status_read(id, &status) || process_status_has_ended(&status) || status.state == 'D')
        return 0;
    if (status.has_shadow_stack)
        return FAIL(failure, "%s uses a shadow stack, which attaching would upset. Use 'leakscan scan --outside'.",
                    target->subject);
    tracer_set_patience(STEP_PATIENCE_SECONDS);

    const int result = held_thread_seize(&thread->held, target->id, id);

    if (result < 0)
        return result == -ESRCH || !process_status_read(id, &status) || process_status_has_ended(&status)
                   ? 0
                   : target_fail_for_rights(target, id, -result, failure);
    if (!held_thread_await(&thread->held, platform_monotonic_ns() + STOP_PATIENCE_NS))
        return FAIL(failure, "thread %d of %s did not stop within 2 seconds. It may be stuck in the kernel; try again.",
                    id, target->subject);
    held_thread_settle(&thread->held, thread->runtime);
    if (target_is_there(target) && safe_point_holds(target, survey, &thread->held))
        return 1;

    const bool is_job_stopped = thread->held.is_job_stopped;

    borrowed_thread_return(thread);
    return is_job_stopped ? FAIL(failure, "%s is stopped. Let it continue (kill -CONT %d), and ask again.",
                                 target->subject, target->id)
                          : 0;
}

static int find_safe_point(struct borrowed_thread *thread, const struct survey *survey, struct failure *failure)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + SEARCH_PATIENCE_NS;
    struct target *target = thread->target;
    struct list ids = SCAN_LIST(int);
    char path[TASK_PATH_BYTES];

    for (uint64_t pause_ns = FIRST_PAUSE_NS; platform_monotonic_ns() < deadline_ns && !tracer_is_orphaned();
         pause_ns = lower_of(pause_ns + pause_ns / 8, LONGEST_PAUSE_NS)) {
        if (proc_list_numbers(task_path(path, target->id, 0, "task").data, SIZE_MAX, &ids) < 0 ||
            !target_is_there(target))
            return target_fail_as_gone(target, failure);
        for (size_t i = 0; i < ids.count; i++) {
            const int result = try_thread(thread, survey, ((const int *)ids.items)[i], failure);

            if (result != 0)
                return result < 0 ? result : 0;
        }
        platform_sleep(pause_ns);
    }
    return FAIL(
        failure,
        "no thread of %s came to a point where it could safely load a library within 10 seconds, so it was left "
        "alone. Try again, or use 'leakscan scan --outside'.",
        target->subject);
}

int borrowed_thread_take(struct borrowed_thread *thread, struct target *target, const struct survey *survey,
                         struct failure *failure)
{
    *thread = (struct borrowed_thread){ .target = target, .runtime = &survey->runtime };
    if (find_safe_point(thread, survey, failure) < 0)
        return -EINVAL;
    target->thread = thread->held.id;
    thread->code = detour_place_code(target, &survey->runtime, &thread->held);
    if (thread->code != 0 &&
        SYSCALL(ptrace, PTRACE_GETSIGMASK, thread->held.id, sizeof thread->signal_mask, &thread->signal_mask) == 0)
        return 0;
    borrowed_thread_return(thread);
    return FAIL(failure,
                "found no room in %s for the few instructions that attaching needs. Use 'leakscan scan --outside'.",
                target->subject);
}

long borrowed_thread_text(const struct borrowed_thread *thread)
{
    return (long)(platform_call_frame_address(&thread->held.registers) + offsetof(struct call_request, text));
}

/* Ends with the thread stopped as for a signal, which is where the kernel decides about restarting a call. */
static bool follow_call(struct borrowed_thread *thread)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + CALL_PATIENCE_NS;
    struct held_thread *held = &thread->held;
    struct user_regs_struct now;

    do {
        held_thread_resume(held, PTRACE_SYSCALL);
        if (!held_thread_await(held, deadline_ns) || !tracee_get_registers(platform_tracee(held->id), &now))
            return false;
    } while (!held->is_at_call || !platform_is_call_over(&now, thread->code));
    held_thread_interrupt(held);
    held_thread_resume(held, PTRACE_CONT);
    return held_thread_await(held, platform_monotonic_ns() + STOP_PATIENCE_NS) && held->state == HOLD_STOPPED;
}

/* The mask is set after the registers, since from then on the thread puts it back by itself. */
int borrowed_thread_call(struct borrowed_thread *thread, struct remote_call *call, struct failure *failure)
{
    struct held_thread *held = &thread->held;
    struct target *target = thread->target;
    const uintptr_t address = platform_call_frame_address(&held->registers);
    const uint64_t mask = thread->signal_mask | ~SIGNALS_LET_THROUGH;
    const struct detour_start start = held_thread_detour_start(held, thread->code);
    struct call_frame frame = { .request = { .function = call->function,
                                             .result = NO_RESULT,
                                             .errno_location = runtime_symbol(thread->runtime, "__errno_location"),
                                             .signal_mask = thread->signal_mask } };
    struct call_request *request = &frame.request;
    struct user_regs_struct registers;

    memcpy(request->arguments, call->arguments, sizeof request->arguments);
    (void)snprintf(request->text, sizeof request->text, "%s", call->text != NULL ? call->text : "");
    tracer_set_patience(STEP_PATIENCE_SECONDS);
    if (held->state != HOLD_STOPPED || request->function == 0 || request->errno_location == 0 ||
        !platform_begin_call(&start, &frame, &registers) || !target_write(target, address, &frame, sizeof frame) ||
        !tracee_set_registers(start.thread, &registers))
        return FAIL(failure, "cannot make a call in %s. Use 'leakscan scan --outside'.", target->subject);
    held->repeats_call = false;
    SYSCALL(ptrace, PTRACE_SETSIGMASK, held->id, sizeof mask, &mask);
    if (!follow_call(thread)) {
        held->state = HOLD_GONE;
        return FAIL(failure,
                    "a call in %s has not returned within 10 seconds. Its thread %d goes back to its "
                    "own work when it does.",
                    target->subject, held->id);
    }
    target_read(target, address, request, sizeof *request);
    platform_end_call(&start, &frame);
    held->repeats_call = platform_will_restart(&held->call) && held->call.result != -RESTART_ALWAYS;
    call->result = request->result;
    return request->result != NO_RESULT
               ? 0
               : FAIL(failure, "%s cannot map any more memory. Check its ulimit -v.", target->subject);
}

void borrowed_thread_return(struct borrowed_thread *thread)
{
    cut_transfers_finish(thread->target, thread->runtime, &thread->held);
    held_thread_release(&thread->held);
}
