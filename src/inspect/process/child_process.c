#include "inspect/process/child_process.h"

#include <errno.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>

enum {
    MOST_DESCRIPTORS_CLOSED_ONE_BY_ONE = 1 << 16
};

void child_process_exit(int status)
{
    for (;;)
        SYSCALL(exit, status);
}

static void close_from_to(long first, long last)
{
    if (first > last || SYSCALL(close_range, first, last) == 0)
        return;
    for (long descriptor = first; descriptor <= last && descriptor < MOST_DESCRIPTORS_CLOSED_ONE_BY_ONE; descriptor++)
        SYSCALL(close, descriptor);
}

void child_process_keep_descriptors(int first, int second)
{
    const long lower = first < second ? first : second, higher = first < second ? second : first;

    close_from_to(0, lower - 1);
    close_from_to(lower + 1, higher - 1);
    close_from_to(higher + 1, INT32_MAX);
}

pid_t child_process_fork(void)
{
    return (pid_t)SYSCALL(clone, SIGCHLD);
}

bool child_process_poll(pid_t child, uint64_t deadline_ns, int *status)
{
    const signal_set wanted = signal_bit(SIGCHLD);

    while (SYSCALL(wait4, child, status, __WALL | WNOHANG) == 0) {
        const uint64_t now_ns = platform_monotonic_ns();
        const struct timespec timeout = platform_timespec(deadline_ns - now_ns);

        if (now_ns >= deadline_ns)
            return false;
        if (SYSCALL(rt_sigtimedwait, &wanted, NULL, &timeout, sizeof wanted) == -EPERM)
            platform_sleep(NS_PER_MS);
    }
    return true;
}

int child_process_await(pid_t child, uint64_t deadline_ns)
{
    int status = 0;

    if (!child_process_poll(child, deadline_ns, &status)) {
        SYSCALL(kill, child, SIGKILL);
        status = SIGKILL;
        child_process_poll(child, platform_monotonic_ns() + NS_PER_SECOND, &status);
    }
    return status;
}

void child_process_vet_residency(void)
{
    static bool is_vetted;
    unsigned char is_resident;

    if (is_vetted || !platform_has_unknown_filter())
        return;
    is_vetted = true;

    const pid_t child = child_process_fork();
    if (child == 0) {
        SYSCALL(prctl, PR_SET_DUMPABLE, 0);
        child_process_exit(SYSCALL(mincore, page_down((uintptr_t)&is_resident), 1, &is_resident) != 0);
    }
    if (child > 0 && child_process_await(child, platform_monotonic_ns() + NS_PER_SECOND) == 0)
        platform_note_residency_allowed();
}
