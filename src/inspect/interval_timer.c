/* interval_timer: asks for a scan at each `interval`.
 * Context: start-up, the fork handler of a child, and the end of a thread.
 *
 * The timer signals the first thread for as long as that lives. A signal to the process can wake one thread and be
 * taken by another, and then no handler mends the wait that it broke. */
#include "inspect/interval_timer.h"

#include <pthread.h>
#include <signal.h>

#include "common/scan_protocol.h"
#include "inspect/destination.h"
#include "inspect/message.h"
#include "track/settings.h"
#include "track/thread_state.h"

static int timer;
static long owner_id; /* Of the process. In a child that ran no fork handlers, `timer` may name one of the program's. */
static pthread_key_t end_key;
static bool has_end_key;

/* `thread` is 0 for any. */
static void start_for(pid_t thread)
{
    const struct timespec period = platform_timespec(settings.options.interval_ms * NS_PER_MS);
    struct sigevent event = { .sigev_notify = thread != 0 ? SIGEV_THREAD_ID : SIGEV_SIGNAL,
                              .sigev_signo = PRIVATE_SIGNAL,
                              ._sigev_un._tid = thread };
    const bool exists = SYSCALL(timer_create, CLOCK_MONOTONIC, &event, &timer) >= 0;

    owner_id = exists ? SYSCALL(getpid) : 0;
    if (!exists || SYSCALL(timer_settime, timer, 0, (&(struct itimerspec){ period, period })) < 0)
        message_write(destination_for_errors(), "cannot start the timer for `interval`, so there will be no periodic "
                                                "scans. Check ulimit -i, or ask with `leakscan scan`.");
}

static void hand_over_to_process(void *unused)
{
    (void)unused;
    if (owner_id != SYSCALL(getpid))
        return;
    SYSCALL(timer_delete, timer);
    start_for(0);
}

void interval_timer_start(void)
{
    if (settings.options.interval_ms == 0)
        return;
    has_end_key = has_end_key || thread_state_create_key(&end_key, hand_over_to_process);
    start_for(has_end_key && pthread_setspecific(end_key, &end_key) == 0 ? (pid_t)SYSCALL(gettid) : 0);
}
