#undef _FORTIFY_SOURCE /* It would define poll and ppoll inline. */

#include "inspect/waits/wait_wrappers.h"

#include <errno.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <threads.h>
#include <unistd.h>

#include "libc/libc.h"
#include "track/entry/interpose.h"

// NOLINTBEGIN(readability-redundant-declaration): glibc's.
int __poll_chk(struct pollfd *files, nfds_t count, int timeout_ms, size_t size_bytes);
int __ppoll_chk(struct pollfd *files, nfds_t count, const struct timespec *timeout, const sigset_t *mask,
                size_t size_bytes);
int epoll_pwait2(int set, struct epoll_event *events, int count, const struct timespec *timeout, const sigset_t *mask);
// NOLINTEND(readability-redundant-declaration)

#define US_PER_SECOND ((long)(NS_PER_SECOND / NS_PER_US))

struct wait {
    struct thread_wait outer; /* A handler of the program's may wait while it interrupts another wait. */
    int saved_errno;
    int timeout_ms;
    struct timespec remaining;
};

static _Atomic bool avoids_fast_clock;

void wait_avoid_fast_clock(void)
{
    avoids_fast_clock = true;
}

uint64_t wait_now_ns(void)
{
    struct timespec now;

    if (UNLIKELY(avoids_fast_clock))
        return platform_monotonic_ns();
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

static void begin(struct wait *wait)
{
    wait->outer = this_thread.wait;
    wait->saved_errno = errno;
    this_thread.wait = (struct thread_wait){ .frame = (uintptr_t)wait, .deadline_ns = NO_DEADLINE };
}

static void begin_in_ms(struct wait *wait, int timeout_ms)
{
    begin(wait);
    wait->timeout_ms = timeout_ms;
    if (timeout_ms > 0)
        this_thread.wait.deadline_ns = wait_now_ns() + (uint64_t)timeout_ms * NS_PER_MS;
}

/* Returns the timeout to pass on. */
static struct timespec *begin_with_timeout(struct wait *wait, const struct timespec *timeout)
{
    begin(wait);
    if (timeout == NULL)
        return NULL;
    wait->remaining = *timeout;
    this_thread.wait.remaining = &wait->remaining;
    this_thread.wait.deadline_ns = platform_deadline_after(timeout, wait_now_ns());
    return &wait->remaining;
}

/* Returns true, with the time that is left in `wait`, if the call must be made again. Otherwise ends the wait. */
static bool goes_on(struct wait *wait, bool was_interrupted)
{
    if (LIKELY(!was_interrupted || !this_thread.wait.was_broken_by_us)) {
        this_thread.wait = wait->outer;
        return false;
    }
    this_thread.wait.was_broken_by_us = false;
    if (this_thread.wait.deadline_ns != NO_DEADLINE) {
        uint64_t remaining_ns = platform_ns_until(this_thread.wait.deadline_ns, wait_now_ns());

        wait->timeout_ms = platform_whole_ms(remaining_ns);
        wait->remaining = platform_timespec(remaining_ns);
    }
    errno = wait->saved_errno;
    return true;
}

/* Defines a wrapper for a call that returns -1 with EINTR. `start` begins `wait`, and may replace `timeout`. */
#define WRAP(name, parameters, start, arguments)                \
    INTERPOSE(name);                                            \
    EXPORT int INTERPOSED(name) parameters                      \
    {                                                           \
        struct wait wait;                                       \
        int result;                                             \
                                                                \
        start;                                                  \
        do                                                      \
            result = NEXT(name) arguments;                      \
        while (goes_on(&wait, result == -1 && errno == EINTR)); \
        return result;                                          \
    }

#define UNTIMED begin(&wait)
#define IN_MS begin_in_ms(&wait, timeout_ms)
#define WITH_TIMEOUT timeout = begin_with_timeout(&wait, timeout)

// clang-format off
WRAP(pause, (void), UNTIMED, ())
WRAP(sigsuspend, (const sigset_t *mask), UNTIMED, (mask))
WRAP(sigwaitinfo, (const sigset_t *wanted, siginfo_t *info), UNTIMED, (wanted, info))
WRAP(sigtimedwait, (const sigset_t *wanted, siginfo_t *info, const struct timespec *timeout), WITH_TIMEOUT,
     (wanted, info, timeout))
WRAP(sem_timedwait, (sem_t *semaphore, const struct timespec *deadline), UNTIMED, (semaphore, deadline))
WRAP(sem_clockwait, (sem_t *semaphore, clockid_t clock, const struct timespec *deadline), UNTIMED,
     (semaphore, clock, deadline))
WRAP(poll, (struct pollfd *files, nfds_t count, int timeout_ms), IN_MS, (files, count, wait.timeout_ms))
WRAP(__poll_chk, (struct pollfd *files, nfds_t count, int timeout_ms, size_t size_bytes), IN_MS,
     (files, count, wait.timeout_ms, size_bytes))
WRAP(ppoll, (struct pollfd *files, nfds_t count, const struct timespec *timeout, const sigset_t *mask), WITH_TIMEOUT,
     (files, count, timeout, mask))
WRAP(__ppoll_chk,
     (struct pollfd *files, nfds_t count, const struct timespec *timeout, const sigset_t *mask, size_t size_bytes),
     WITH_TIMEOUT, (files, count, timeout, mask, size_bytes))
WRAP(pselect,
     (int count, fd_set *reading, fd_set *writing, fd_set *failing, const struct timespec *timeout,
      const sigset_t *mask),
     WITH_TIMEOUT, (count, reading, writing, failing, timeout, mask))
WRAP(epoll_wait, (int set, struct epoll_event *events, int count, int timeout_ms), IN_MS,
     (set, events, count, wait.timeout_ms))
WRAP(epoll_pwait, (int set, struct epoll_event *events, int count, int timeout_ms, const sigset_t *mask), IN_MS,
     (set, events, count, wait.timeout_ms, mask))
#if __GLIBC_PREREQ(2, 35)
WRAP(epoll_pwait2,
     (int set, struct epoll_event *events, int count, const struct timespec *timeout, const sigset_t *mask),
     WITH_TIMEOUT, (set, events, count, timeout, mask))
#endif
// clang-format on

/* glibc's select leaves the remaining time in its argument. musl's does not, and the program may count on that. */
INTERPOSE(select);
EXPORT int INTERPOSED(select)(int count, fd_set *reading, fd_set *writing, fd_set *failing, struct timeval *timeout)
{
    const bool is_timed_here = !LIBC_SELECT_COUNTS_DOWN && timeout != NULL;
    struct timeval remaining;
    struct wait wait;

    begin(&wait);
    if (is_timed_here) {
        const struct timespec whole = { timeout->tv_sec + timeout->tv_usec / US_PER_SECOND,
                                        timeout->tv_usec % US_PER_SECOND * (long)NS_PER_US };

        this_thread.wait.deadline_ns = platform_deadline_after(&whole, wait_now_ns());
    }
    for (;;) {
        const int result = NEXT(select)(count, reading, writing, failing, timeout);

        if (!goes_on(&wait, result == -1 && errno == EINTR))
            return result;
        if (is_timed_here && this_thread.wait.deadline_ns != NO_DEADLINE) {
            remaining = (struct timeval){ wait.remaining.tv_sec, (wait.remaining.tv_nsec + NS_PER_US - 1) / NS_PER_US };
            timeout = &remaining;
        }
    }
}

INTERPOSE(nanosleep);
INTERPOSE(clock_nanosleep);
INTERPOSE(thrd_sleep);
INTERPOSE(sleep);
INTERPOSE(usleep);

/* After a first call that we interrupted, every kind of sleep goes on as this one. */
static bool sleep_on(struct wait *wait, bool was_interrupted, struct timespec *left)
{
    while (goes_on(wait, was_interrupted))
        was_interrupted = NEXT(nanosleep)(&wait->remaining, left) == -1;
    return was_interrupted;
}

EXPORT int INTERPOSED(nanosleep)(const struct timespec *duration, struct timespec *left)
{
    struct wait wait;

    begin_with_timeout(&wait, duration);

    int result = NEXT(nanosleep)(duration, left);
    bool was_interrupted = result == -1 && errno == EINTR;
    return sleep_on(&wait, was_interrupted, left) ? -1 : was_interrupted ? 0 : result;
}

EXPORT int INTERPOSED(thrd_sleep)(const struct timespec *duration, struct timespec *left)
{
    struct wait wait;

    begin_with_timeout(&wait, duration);

    int result = NEXT(thrd_sleep)(duration, left);
    return sleep_on(&wait, result == -1, left) ? -1 : result == -1 ? 0 : result;
}

EXPORT int INTERPOSED(usleep)(useconds_t duration_us)
{
    const struct timespec duration = platform_timespec(duration_us * NS_PER_US);
    struct wait wait;

    begin_with_timeout(&wait, &duration);
    return sleep_on(&wait, NEXT(usleep)(duration_us) == -1, NULL) ? -1 : 0;
}

/* sleep returns 0 when less than a second was left, so its result does not say whether it was interrupted. */
EXPORT unsigned INTERPOSED(sleep)(unsigned seconds)
{
    struct timespec left = { .tv_sec = seconds };
    struct wait wait;

    begin_with_timeout(&wait, &left);
    left.tv_sec = NEXT(sleep)(seconds);

    bool was_broken = this_thread.wait.was_broken_by_us;
    return sleep_on(&wait, was_broken, &left) || !was_broken ? (unsigned)left.tv_sec : 0;
}

/* The clock may be any, so the time left is the kernel's figure. */
EXPORT int INTERPOSED(clock_nanosleep)(clockid_t clock, int flags, const struct timespec *time, struct timespec *left)
{
    const bool is_relative = !(flags & TIMER_ABSTIME);
    struct wait wait;
    int error;

    begin(&wait);
    do {
        error = NEXT(clock_nanosleep)(clock, flags, time, &wait.remaining);
        time = is_relative ? &wait.remaining : time;
    } while (goes_on(&wait, error == EINTR));
    if (error == EINTR && is_relative && left != NULL)
        *left = wait.remaining;
    return error;
}

long wait_through_syscall(long (*next)(long number, ...), long number, long arguments[6])
{
    long *timeout_ms = &arguments[number == SYS_poll ? 2 : 3];
    struct wait wait;
    long result;

    begin_in_ms(&wait, (int)*timeout_ms);
    do {
        *timeout_ms = wait.timeout_ms;
        result = next(number, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4], arguments[5]);
    } while (goes_on(&wait, result == -1 && errno == EINTR));
    return result;
}
