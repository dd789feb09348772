#include "inspect/stop/stop_by_tracing.h"

#include <errno.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "common/call_hint.h"
#include "common/scan_protocol.h"
#include "inspect/process/errands.h"
#include "inspect/waits/waits.h"

enum {
    PTRACE_EVENT_SHIFT = 16
};

static _Atomic long programs_tracer;
static bool has_asked_to_trace; /* In this scan. */

void tracing_note_programs_tracer(long tracer)
{
    programs_tracer = tracer;
}

static long name_tracer(void *tracer)
{
    return SYSCALL(prctl, PR_SET_PTRACER, tracer);
}

/* Yama has dropped our own entry as the scan process ended (yama_task_free), so only the program's needs a call. */
void tracing_restore_tracer(void)
{
    if (has_asked_to_trace && programs_tracer != 0)
        name_tracer((void *)programs_tracer);
    has_asked_to_trace = false;
}

void tracing_name_tracer(pid_t tracer)
{
    has_asked_to_trace = true;
    name_tracer((void *)(long)tracer);
}

/* With Yama's ptrace_scope=1 a child may trace its parent only if the parent has named it, so that is an errand. */
static bool ask_to_trace(void)
{
    if (has_asked_to_trace)
        return false;
    has_asked_to_trace = true;
    return errand_run(name_tracer, (void *)SYSCALL(getpid)) == 0;
}

int tracing_interrupt(pid_t thread)
{
    long result = SYSCALL(ptrace, PTRACE_SEIZE, thread);

    if (result == -EPERM && ask_to_trace())
        result = SYSCALL(ptrace, PTRACE_SEIZE, thread);
    if (result == 0)
        SYSCALL(ptrace, PTRACE_INTERRUPT, thread);
    return (int)result;
}

enum tracing_news tracing_poll(pid_t thread, int *intercepted_signal)
{
    int status = 0;
    long result = SYSCALL(wait4, thread, &status, __WALL | WNOHANG);

    if (result == 0)
        return TRACEE_RUNNING;
    if (result < 0 || !WIFSTOPPED(status))
        return TRACEE_GONE;
    *intercepted_signal = status >> PTRACE_EVENT_SHIFT == 0 ? WSTOPSIG(status) : 0;
    return TRACEE_STOPPED;
}

void tracing_await_news(uint64_t longest_ns)
{
    const signal_set wanted = signal_bit(SIGCHLD);
    const struct timespec timeout = platform_timespec(longest_ns);

    SYSCALL(rt_sigtimedwait, &wanted, NULL, &timeout, sizeof wanted);
}

static bool ask_handler_to_mend(pid_t process, pid_t thread, const struct platform_call *call)
{
    const uint64_t hint = call_hint_make(call->number, call->arguments, call->return_address);
    const siginfo_t message =
        scan_protocol_signal(SCAN_TOKEN_MEND_WAIT, (struct scan_signal_extras){ .call_hint = hint });
    signal_set mask = ALL_SIGNALS;

    SYSCALL(ptrace, PTRACE_GETSIGMASK, thread, sizeof mask, &mask);
    return !(mask & signal_bit(PRIVATE_SIGNAL)) &&
           SYSCALL(rt_tgsigqueueinfo, process, thread, PRIVATE_SIGNAL, &message) == 0;
}

/* A tracer can only have the call made again as it was, since the program may rely on its registers. What needs other
 * arguments is left to our signal handler, and so is a call that lacks its first. */
void tracing_mend_wait(pid_t process, pid_t thread, struct thread_state *state)
{
    struct platform_call call;

    if (!platform_call_from_tracee(platform_tracee(thread), &call))
        return;

    const struct wait_cure cure = waits_prescribe(state, &call);
    if (cure.repeats)
        platform_tracing_repeat_call(platform_tracee(thread), &call);
    if (cure.repeats && cure.timeout_ms >= 0)
        platform_tracing_set_argument(platform_tracee(thread), WAIT_CURE_TIMEOUT_ARGUMENT, (uintptr_t)cure.timeout_ms);
    if (cure.needs_handler && !ask_handler_to_mend(process, thread, &call))
        waits_mend_without_handler(state, &call);
}

void tracing_release(pid_t thread, int intercepted_signal)
{
    /* A thread that was killed meanwhile keeps its process from ending until its tracer has collected it. */
    if (SYSCALL(ptrace, PTRACE_DETACH, thread, 0, intercepted_signal) < 0)
        SYSCALL(wait4, thread, NULL, __WALL | WNOHANG);
}
