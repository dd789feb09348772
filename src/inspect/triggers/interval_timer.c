#include "inspect/triggers/interval_timer.h"

#include <pthread.h>
#include <signal.h>

#include "common/scan_protocol.h"
#include "inspect/process/destination.h"
#include "libc/libc.h"
#include "track/program/settings.h"
#include "track/stacks/thread_lifetime.h"

/* The timer signals the first thread (SIGEV_THREAD_ID) for as long as that lives. A signal to the process can wake one
 * thread and be taken by another, and then no handler mends the wait that it broke. */

static int timer;
static long owner_id; /* Of the process. In a child that ran no fork handlers, `timer` may name one of the program's. */
static pthread_key_t end_key;
static bool has_end_key;
static _Atomic uint64_t due_ns; /* No later than the timer's next signal. */

/* `thread` is 0 for any. */
static void start_for(pid_t thread)
{
    const struct timespec period = platform_timespec(settings.options.interval_ms * NS_PER_MS);
    struct sigevent event = { .sigev_notify = thread != 0 ? SIGEV_THREAD_ID : SIGEV_SIGNAL,
                              .sigev_signo = PRIVATE_SIGNAL,
                              .LIBC_EVENT_THREAD = thread };
    const bool exists = SYSCALL(timer_create, CLOCK_MONOTONIC, &event, &timer) >= 0;

    due_ns = platform_monotonic_ns() + settings.options.interval_ms * NS_PER_MS;
    owner_id = exists ? SYSCALL(getpid) : 0;
    if (!exists || SYSCALL(timer_settime, timer, 0, (&(struct itimerspec){ period, period })) < 0)
        destination_tell("cannot start the timer for `interval`, so there will be no periodic "
                         "scans. Check ulimit -i, or ask with `leakscan scan`.");
}

void interval_timer_stop(void)
{
    if (owner_id == SYSCALL(getpid))
        SYSCALL(timer_delete, timer);
    owner_id = 0;
}

static void hand_over_to_process(void *unused)
{
    (void)unused;
    if (owner_id != SYSCALL(getpid))
        return;
    interval_timer_stop();
    start_for(0);
}

bool interval_timer_is_due(void)
{
    const uint64_t period_ns = settings.options.interval_ms * NS_PER_MS;

    if (period_ns == 0 || !settings.is_privileged)
        return period_ns != 0;

    const uint64_t now_ns = platform_monotonic_ns();
    uint64_t last_ns = due_ns;
    return now_ns >= last_ns &&
           atomic_compare_exchange_strong(&due_ns, &last_ns, now_ns + period_ns - (now_ns - last_ns) % period_ns);
}

void interval_timer_start(void)
{
    if (settings.options.interval_ms == 0)
        return;
    has_end_key = has_end_key || thread_lifetime_create_key(&end_key, hand_over_to_process);
    start_for(has_end_key && pthread_setspecific(end_key, &end_key) == 0 ? (pid_t)SYSCALL(gettid) : 0);
}
