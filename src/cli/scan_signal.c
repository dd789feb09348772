#include "cli/scan_signal.h"

#include "cli/scan_target.h"
#include "common/call_hint.h"
#include "common/scan_protocol.h"
#include "outside/process/process_status.h"
#include "platform/platform.h"

#include <signal.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* libc blocks every signal for moments, and so does the library during a scan. */
enum {
    LOOKS_AT_BLOCKED_SIGNALS = 20,
    MICROSECONDS_BETWEEN_LOOKS = 10000,
    LOOKS_FOR_A_STOP = 200
};

static siginfo_t request_with(struct scan_ticket ticket, uint64_t call_hint)
{
    siginfo_t request = scan_protocol_signal(ticket.token, (struct scan_signal_extras){ ticket.secret, call_hint });

    request.si_pid = getpid();
    request.si_uid = geteuid();
    return request;
}

/* The thread may stop for a signal of the program's own before it stops for PTRACE_INTERRUPT. Such a
 * signal-delivery-stop has no event number above bit 16 of the status, and its signal is lost unless PTRACE_DETACH
 * hands it back. */
static bool await_stop(pid_t thread, int *intercepted_signal)
{
    int status = 0;

    for (int look = 0; look < LOOKS_FOR_A_STOP && waitpid(thread, &status, __WALL | WNOHANG) == 0; look++)
        (void)usleep(MICROSECONDS_BETWEEN_LOOKS);
    *intercepted_signal = WIFSTOPPED(status) && status >> 16 == 0 ? WSTOPSIG(status) : 0;
    return WIFSTOPPED(status);
}

/* libc does not let a program block the private signal, but the raw system call does. Then one thread is stopped with
 * ptrace, and the signal is queued and taken out of its mask. SCAN_TOKEN_WAS_BLOCKED tells the handler to block it
 * again. */
static int ask_by_tracing(pid_t pid, pid_t thread, struct scan_ticket ticket, struct failure *failure)
{
    const uint64_t call_hint = call_hint_for_thread(pid, thread);
    uint64_t mask = 0;
    int intercepted_signal = 0;
    bool is_sent = false;

    if (ptrace(PTRACE_SEIZE, thread, NULL, NULL) == 0 && ptrace(PTRACE_INTERRUPT, thread, NULL, NULL) == 0 &&
        await_stop(thread, &intercepted_signal) && ptrace(PTRACE_GETSIGMASK, thread, sizeof mask, &mask) == 0) {
        ticket.token |= mask & signal_bit(PRIVATE_SIGNAL) ? SCAN_TOKEN_WAS_BLOCKED : 0;

        siginfo_t request = request_with(ticket, call_hint);
        mask &= ~signal_bit(PRIVATE_SIGNAL);
        is_sent = syscall(SYS_rt_tgsigqueueinfo, pid, thread, PRIVATE_SIGNAL, &request) == 0 &&
                  ptrace(PTRACE_SETSIGMASK, thread, sizeof mask, &mask) == 0;
    }

    const int error = errno;
    (void)ptrace(PTRACE_DETACH, thread, NULL, (void *)(intptr_t)intercepted_signal);
    if (!is_sent)
        return FAIL(failure, "process %d blocks every signal, and cannot be traced (%s). Ask as root.", pid,
                    strerror(error));
    return 0;
}

int scan_signal_send(pid_t pid, struct scan_ticket ticket, struct failure *failure)
{
    struct process_status status;
    bool takes_signal = false;
    pid_t thread = 0, previous_thread = 0;

    for (int look = 0; look < LOOKS_AT_BLOCKED_SIGNALS && !takes_signal; look++) {
        if (look > 0)
            (void)usleep(MICROSECONDS_BETWEEN_LOOKS);
        previous_thread = thread;
        thread = scan_target_find_thread(pid, &takes_signal);
    }
    /* The process may have run another program since it was last checked. */
    if (scan_target_check(&pid, failure) < 0)
        return -EINVAL;
    if (!takes_signal && thread != 0 && thread == previous_thread)
        return ask_by_tracing(pid, thread, ticket, failure);
    /* Real-time signals queue up, so none is added while one is still pending. */
    if (process_status_read(takes_signal ? thread : pid, &status) && (status.pending & signal_bit(PRIVATE_SIGNAL)))
        return 0;

    siginfo_t request = request_with(ticket, call_hint_for_thread(pid, thread));
    /* A signal to the whole process can wake one thread from a call such as poll() and be taken by another. The first
     * then fails with EINTR, and runs no handler that could resume its wait. So the signal goes to one thread, and to
     * the process only if that thread has ended meanwhile. */
    if (takes_signal && syscall(SYS_rt_tgsigqueueinfo, pid, thread, PRIVATE_SIGNAL, &request) == 0)
        return 0;
    if (syscall(SYS_rt_sigqueueinfo, pid, PRIVATE_SIGNAL, &request) < 0)
        return FAIL(failure, "cannot signal process %d (%s). Check ulimit -i.", pid, strerror(errno));
    return 0;
}
