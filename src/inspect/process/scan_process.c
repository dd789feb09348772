#include "inspect/process/scan_process.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "common/scan_protocol.h"
#include "inspect/process/child_process.h"
#include "inspect/process/errands.h"
#include "inspect/process/workspace.h"

enum {
    LAST_SIGNAL = 64,
    NAMESPACE_NAME_BYTES = 32
};

#define ABANDON_SIGNAL PRIVATE_SIGNAL

/* These belong to the scan process, and each snapshot has a copy. */
static unsigned deferral_depth;
static pid_t adopted_child;
static int adopted_childs_signal;

/* After unshare(CLONE_NEWPID), the program's next child is the init process of the new namespace. If that were ours,
 * the namespace would end with it, and the program could fork no more (pid_namespaces(7)). */
static bool would_child_leave_namespace(void)
{
    char own[NAMESPACE_NAME_BYTES] = "", childs[NAMESPACE_NAME_BYTES] = "";

    if (SYSCALL(readlinkat, AT_FDCWD, "/proc/thread-self/ns/pid", own, sizeof own - 1) < 0)
        return false;
    SYSCALL(readlinkat, AT_FDCWD, "/proc/thread-self/ns/pid_for_children", childs, sizeof childs - 1);
    return strcmp(own, childs) != 0;
}

/* A program that waits with __WALL may collect the child first, and then it has ended all the same. */
static int serve_until_end(pid_t child, bool (*is_abandoned)(void))
{
    int status = 0;

    do {
        if (is_abandoned != NULL && is_abandoned()) {
            SYSCALL(kill, child, ABANDON_SIGNAL);
            is_abandoned = NULL;
        }
        if (SYSCALL(wait4, child, &status, __WALL | WNOHANG) != 0)
            return status;
    } while (errands_serve());
    while (SYSCALL(wait4, child, &status, __WALL) == -EINTR)
        continue;
    return status;
}

/* A seccomp filter may forbid wait4, and a child that we cannot wait for would go on using the workspace. No process
 * has this id, so the answer is ECHILD if the call is allowed. */
bool scan_process_is_possible(void)
{
    return SYSCALL(wait4, INT32_MAX, NULL, __WALL | WNOHANG) == -ECHILD && !would_child_leave_namespace();
}

int scan_process_run(int (*function)(void *), void *argument, bool (*is_abandoned)(void))
{
    if (!scan_process_is_possible())
        return -EPERM;

    const long child = platform_clone(CLONE_VM | CLONE_UNTRACED | CLONE_CHILD_CLEARTID, TOP_OF(workspace.scan_stack),
                                      errands_open(), NULL, function, argument);
    return child < 0 ? (int)child : serve_until_end((pid_t)child, is_abandoned);
}

/* Dying of the signal would dump core, for which older kernels kill every process that shares the memory (zap_threads),
 * and so the program too. */
static void exit_on_fault(int number)
{
    (void)number;
    /* Without a filter there may be a second thread: see partner_thread.h. */
    if (!platform_has_any_filter())
        SYSCALL(exit_group, SCAN_PROCESS_FAULTED);
    child_process_exit(SCAN_PROCESS_FAULTED);
}

/* The handler of ABANDON_SIGNAL. A child that was left behind would become the program's, if that is an init process or
 * has PR_SET_CHILD_SUBREAPER. So it is ended and collected first. */
static void exit_with_child(int number)
{
    (void)number;
    if (adopted_child > 0 && SYSCALL(wait4, adopted_child, NULL, __WALL | WNOHANG) == 0) {
        SYSCALL(kill, adopted_child, adopted_childs_signal);
        child_process_await(adopted_child, platform_monotonic_ns() + NS_PER_SECOND);
    }
    child_process_exit(SCAN_PROCESS_ABANDONED);
}

void scan_process_adopt(pid_t child, bool is_ours)
{
    adopted_child = child;
    adopted_childs_signal = is_ours ? ABANDON_SIGNAL : SIGKILL;
}

static void set_abandoning(int how)
{
    const signal_set abandon = signal_bit(ABANDON_SIGNAL);

    SYSCALL(rt_sigprocmask, how, &abandon, NULL, sizeof abandon);
}

void scan_process_defer_abandoning(void)
{
    if (deferral_depth++ == 0)
        set_abandoning(SIG_BLOCK);
}

void scan_process_allow_abandoning(void)
{
    if (--deferral_depth == 0)
        set_abandoning(SIG_UNBLOCK);
}

static void raise_soft_limit(int resource)
{
    struct rlimit limit = { 0 };

    if (SYSCALL(prlimit64, 0, resource, NULL, &limit) == 0 && limit.rlim_cur < limit.rlim_max) {
        limit.rlim_cur = limit.rlim_max;
        SYSCALL(prlimit64, 0, resource, &limit);
    }
}

void scan_process_settle(void)
{
    const signal_set faults = signal_bit(SIGSEGV) | signal_bit(SIGBUS) | signal_bit(SIGILL) | signal_bit(SIGSYS) |
                              signal_bit(SIGABRT) | signal_bit(SIGFPE);
    static const int resources[] = { RLIMIT_NOFILE, RLIMIT_AS, RLIMIT_DATA, RLIMIT_NPROC, RLIMIT_FSIZE };

    SYSCALL(sigaltstack, &(stack_t){ .ss_flags = SS_DISABLE });
    for (int number = 1; number <= LAST_SIGNAL; number++)
        platform_set_signal_handler(number, faults & signal_bit(number) ? (void *)exit_on_fault : (void *)SIG_DFL, 0);
    deferral_depth = 0;
    adopted_child = 0;
    platform_set_signal_handler(ABANDON_SIGNAL, (void *)exit_with_child, 0);
    platform_set_signal_mask(~faults & ~signal_bit(ABANDON_SIGNAL));
    for (size_t i = 0; i < COUNT_OF(resources); i++)
        raise_soft_limit(resources[i]);
    platform_unlock_protection_keys();
    platform_suspend_tag_checks();
    /* The program may have installed a seccomp filter without libc, and so without passing our wrappers. */
    if (!platform_has_any_filter() && SYSCALL(prctl, PR_GET_SECCOMP) > 0)
        platform_note_unknown_filter();
    /* The helper, and the copy that frees libc's pools, make calls that we cannot check against the filter. If it kills
     * one of them, that should leave no core file. */
    if (platform_has_any_filter())
        SYSCALL(prlimit64, 0, RLIMIT_CORE, &(struct rlimit){ 0 });
}
