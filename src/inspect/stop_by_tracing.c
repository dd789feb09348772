/* stop_by_tracing: holds threads with ptrace.
 * Context: the scan's own process, in which SIGCHLD is blocked and announces each stop. */
#include "inspect/stop_by_tracing.h"

#include <signal.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "inspect/waits.h"

enum {
    PTRACE_EVENT_SHIFT = 16
};

int tracing_interrupt(pid_t thread)
{
    long result = SYSCALL(ptrace, PTRACE_SEIZE, thread);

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

void tracing_mend_wait(pid_t thread, uintptr_t thread_pointer)
{
    struct platform_broken_call call;

    if (platform_tracing_broke_call(thread, &call) && waits_can_repeat(call.number))
        platform_tracing_repeat_call(thread, waits_shorten_timeout(thread_pointer, &call));
}

void tracing_release(pid_t thread, int intercepted_signal)
{
    /* A thread that was killed meanwhile keeps its process from ending until its tracer has collected it. */
    if (SYSCALL(ptrace, PTRACE_DETACH, thread, 0, intercepted_signal) < 0)
        SYSCALL(wait4, thread, NULL, __WALL | WNOHANG);
}
