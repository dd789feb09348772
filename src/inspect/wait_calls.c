#include "inspect/wait_calls.h"

#include <errno.h>
#include <linux/futex.h>
#include <string.h>

#include "inspect/io_uring_calls.h"

enum timeout_form {
    TIMEOUT_KEPT, /* There is none, or it is a point in time, or the kernel counts it down, or a socket holds it. */
    TIMEOUT_MS,
    TIMEOUT_SPAN,  /* A pointer to a struct timespec, or NULL. */
    TIMEOUT_SLEEP, /* Likewise, and the next argument may point to where the kernel puts what is left. */
    TIMEOUT_RING,  /* A pointer to a struct ring_wait. */
};

struct timeout {
    uint8_t form;
    uint8_t argument;
};

/* Each call that can sleep interruptibly, from signal(7) and the kernel's table. The rest are restarted by SA_RESTART
 * or never wait. close is left out: its descriptor is gone even if it fails. */
static const struct wait_call {
    short number;
    bool is_wrapped_kind;
    struct timeout timeout;
} calls[] = {
    { SYS_pause, true, { 0 } },
    { SYS_rt_sigsuspend, true, { 0 } },
    { SYS_rt_sigtimedwait, true, { TIMEOUT_SPAN, 2 } },
    { SYS_nanosleep, true, { TIMEOUT_SLEEP, 0 } },
    { SYS_clock_nanosleep, true, { TIMEOUT_SLEEP, 2 } },
    { SYS_poll, true, { TIMEOUT_MS, 2 } },
    { SYS_ppoll, true, { 0 } },
    { SYS_select, true, { 0 } },
    { SYS_pselect6, true, { 0 } },
    { SYS_epoll_wait, true, { TIMEOUT_MS, 3 } },
    { SYS_epoll_pwait, true, { TIMEOUT_MS, 3 } },
    { SYS_epoll_pwait2, true, { TIMEOUT_SPAN, 3 } },
    { SYS_futex, true, { TIMEOUT_SPAN, 3 } },
    { SYS_semtimedop, false, { TIMEOUT_SPAN, 3 } },
    { SYS_io_getevents, false, { TIMEOUT_SPAN, 4 } },
    { SYS_io_pgetevents, false, { TIMEOUT_SPAN, 4 } },
    { SYS_io_uring_enter, false, { TIMEOUT_RING, RING_WAIT_ARGUMENT } },
#define PLAIN(name)        \
    {                      \
        SYS_##name, false, \
        {                  \
            0              \
        }                  \
    }
    // clang-format off
    PLAIN(futex_waitv), PLAIN(futex_wait), PLAIN(semop), PLAIN(msgrcv), PLAIN(msgsnd), PLAIN(mq_timedsend),
    PLAIN(mq_timedreceive), PLAIN(accept), PLAIN(accept4), PLAIN(connect), PLAIN(recvfrom), PLAIN(recvmsg),
    PLAIN(recvmmsg), PLAIN(sendto), PLAIN(sendmsg), PLAIN(sendmmsg), PLAIN(read), PLAIN(readv), PLAIN(pread64),
    PLAIN(preadv), PLAIN(preadv2), PLAIN(write), PLAIN(writev), PLAIN(pwrite64), PLAIN(pwritev), PLAIN(pwritev2),
    PLAIN(sendfile), PLAIN(splice), PLAIN(tee), PLAIN(vmsplice), PLAIN(copy_file_range), PLAIN(fallocate),
    PLAIN(ioctl), PLAIN(open), PLAIN(openat), PLAIN(openat2), PLAIN(flock), PLAIN(fcntl), PLAIN(getrandom),
// clang-format on
#undef PLAIN
};

static const struct wait_call *find(long number)
{
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        if (calls[i].number == number)
            return &calls[i];
    return NULL;
}

bool wait_call_can_repeat(long number)
{
    return find(number) != NULL;
}

bool wait_call_is_wrapped_kind(long number)
{
    const struct wait_call *call = find(number);

    return call != NULL && call->is_wrapped_kind;
}

/* A clock of processor time does not follow ours. */
static bool sleeps_for_a_span(const long arguments[6])
{
    const int clock = (int)arguments[0];

    return !(arguments[1] & TIMER_ABSTIME) && clock >= 0 && clock != CLOCK_PROCESS_CPUTIME_ID;
}

static struct timeout timeout_of(long number, const long arguments[6])
{
    const struct wait_call *call = find(number);

    if (call == NULL || (number == SYS_futex && ((int)arguments[1] & FUTEX_CMD_MASK) != FUTEX_WAIT) ||
        (number == SYS_clock_nanosleep && !sleeps_for_a_span(arguments)) ||
        (number == SYS_io_uring_enter && !ring_has_wait_argument(arguments)))
        return (struct timeout){ TIMEOUT_KEPT, 0 };

    const long value = arguments[call->timeout.argument];
    return (call->timeout.form == TIMEOUT_MS ? (int)value > 0 : value != 0) ? call->timeout
                                                                            : (struct timeout){ TIMEOUT_KEPT, 0 };
}

bool wait_call_may_have_timeout(long number, const long arguments[6])
{
    return timeout_of(number, arguments).form != TIMEOUT_KEPT;
}

/* The kernel has read the timeout, so it can be read. */
static uint64_t deadline_of(struct timeout timeout, const long *place, uint64_t started_ns)
{
    const uint64_t start_ns = started_ns != 0 ? started_ns : platform_monotonic_ns();

    if (timeout.form == TIMEOUT_KEPT)
        return NO_DEADLINE;
    if (timeout.form == TIMEOUT_MS)
        return start_ns + (uint64_t)(int)*place * NS_PER_MS;
    if (timeout.form == TIMEOUT_RING)
        return platform_deadline_after(((const struct ring_wait *)*place)->timeout, start_ns);
    if (timeout.form == TIMEOUT_SLEEP && place[1] != 0)
        return platform_deadline_after((const struct timespec *)place[1], platform_monotonic_ns());
    return platform_deadline_after((const struct timespec *)*place, start_ns);
}

long wait_call_finish(const struct platform_call *call, uint64_t started_ns, wait_step *step)
{
    const struct timeout timeout = timeout_of(call->number, call->arguments);
    const uint64_t deadline_ns = deadline_of(timeout, &call->arguments[timeout.argument], started_ns);
    struct timespec remaining;
    struct ring_wait ring_wait;
    long arguments[6], *place = &arguments[timeout.argument], result;

    memcpy(arguments, call->arguments, sizeof arguments);
    if (deadline_ns != NO_DEADLINE && timeout.form == TIMEOUT_RING) {
        ring_wait = *(const struct ring_wait *)*place;
        ring_wait.timeout = &remaining;
        *place = (long)&ring_wait;
    } else if (deadline_ns != NO_DEADLINE) {
        *place = (long)&remaining;
    }
    do {
        const uint64_t remaining_ns = platform_ns_until(deadline_ns, platform_monotonic_ns());

        remaining = platform_timespec(remaining_ns);
        if (timeout.form == TIMEOUT_MS)
            *place = platform_whole_ms(remaining_ns);
    } while (step(call->number, arguments, &result) && result == -EINTR);
    return result;
}
