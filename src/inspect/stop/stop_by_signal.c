#include "inspect/stop/stop_by_signal.h"

#include <signal.h>

#include "common/call_hint.h"
#include "common/scan_protocol.h"

#define NO_ROUND (&no_round)

static struct stop_arrival no_round;
static struct stop_arrival *_Atomic newest_arrival = NO_ROUND;
static _Atomic uint32_t arrival_count;
static _Atomic uint32_t release_count;
static _Atomic uint64_t lapse_ns; /* When the threads that stand still close the round themselves. */

void stop_signal_open_round(void)
{
    stop_signal_close_round();
    lapse_ns = NO_DEADLINE;
    newest_arrival = NULL;
}

void stop_signal_close_round_at(uint64_t deadline_ns)
{
    lapse_ns = deadline_ns;
    release_count++;
    platform_wake_all(&release_count);
}

/* A seccomp filter may forbid the thread to call gettid, so the signal carries its id, in si_errno. */
int stop_signal_send(pid_t process, pid_t thread)
{
    siginfo_t message = scan_protocol_signal(
        SCAN_TOKEN_STAND_STILL, (struct scan_signal_extras){ .call_hint = call_hint_for_thread(process, thread) });

    message.si_errno = thread;
    return (int)SYSCALL(rt_tgsigqueueinfo, process, thread, PRIVATE_SIGNAL, &message);
}

const struct stop_arrival *stop_signal_arrivals(void)
{
    return newest_arrival;
}

uint32_t stop_signal_arrival_count(void)
{
    return arrival_count;
}

void stop_signal_await_arrival(uint32_t count_seen, uint64_t deadline_ns)
{
    platform_wait(&arrival_count, count_seen, deadline_ns);
}

void stop_signal_close_round(void)
{
    struct stop_arrival *arrival = atomic_exchange(&newest_arrival, NO_ROUND);

    if (arrival == NO_ROUND || arrival == NULL)
        return;
    while (arrival != NULL) {
        struct stop_arrival *next = arrival->next; /* The thread may leave as soon as it is released. */

        arrival->is_released = true;
        arrival = next;
    }
    release_count++;
    platform_wake_all(&release_count);
}

void stop_signal_stand_still(const siginfo_t *message, const void *ucontext)
{
    const long id = SYSCALL(gettid);
    struct stop_arrival arrival = { .next = newest_arrival,
                                    .ucontext = ucontext,
                                    .thread_pointer = platform_thread_pointer(),
                                    .id = id > 0 ? (pid_t)id : message->si_errno };

    do {
        if (arrival.next == NO_ROUND)
            return;
    } while (!atomic_compare_exchange_weak(&newest_arrival, &arrival.next, &arrival));
    arrival_count++;
    platform_wake_all(&arrival_count);
    for (uint32_t releases = release_count; !arrival.is_released; releases = release_count)
        if (!platform_wait(&release_count, releases, lapse_ns) && platform_monotonic_ns() >= lapse_ns)
            stop_signal_close_round();
}
