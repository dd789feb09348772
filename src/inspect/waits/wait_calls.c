#include "inspect/waits/wait_calls.h"

#include <errno.h>
#include <linux/futex.h>
#include <string.h>

#include "inspect/waits/io_uring_calls.h"

enum timeout_form {
    TIMEOUT_KEPT, /* There is none, or it is a point in time, or the kernel counts it down, or a socket holds it. */
    TIMEOUT_MS,
    TIMEOUT_SPAN,  /* A pointer to a struct timespec, or NULL. */
    TIMEOUT_SLEEP, /* Likewise, and the next argument may point to where the kernel puts what is left. */
    TIMEOUT_RING,  /* A pointer to a struct ring_wait. */
};

enum wait_kind {
    KIND_NO_WAIT,
    KIND_WRAPPED, /* libc makes the call for one of the functions in wait_wrappers. */
    KIND_BARE,
};

struct timeout {
    uint8_t form;
    uint8_t argument;
};

/* Each call that can sleep interruptibly, from signal(7) and the kernel's table. The rest are restarted by SA_RESTART
 * or never wait. close is left out: its descriptor is gone even if it fails. */
static const struct wait_call {
    uint8_t kind; /* enum wait_kind */
    struct timeout timeout;
} calls[] = {
    [SYS_pause] = { .kind = KIND_WRAPPED },
    [SYS_rt_sigsuspend] = { .kind = KIND_WRAPPED },
    [SYS_rt_sigtimedwait] = { KIND_WRAPPED, { TIMEOUT_SPAN, 2 } },
    [SYS_nanosleep] = { KIND_WRAPPED, { TIMEOUT_SLEEP, 0 } },
    [SYS_clock_nanosleep] = { KIND_WRAPPED, { TIMEOUT_SLEEP, 2 } },
    [SYS_poll] = { KIND_WRAPPED, { TIMEOUT_MS, 2 } },
    [SYS_ppoll] = { .kind = KIND_WRAPPED },
    [SYS_select] = { .kind = KIND_WRAPPED },
    [SYS_pselect6] = { .kind = KIND_WRAPPED },
    [SYS_epoll_wait] = { KIND_WRAPPED, { TIMEOUT_MS, 3 } },
    [SYS_epoll_pwait] = { KIND_WRAPPED, { TIMEOUT_MS, 3 } },
    [SYS_epoll_pwait2] = { KIND_WRAPPED, { TIMEOUT_SPAN, 3 } },
    [SYS_futex] = { KIND_WRAPPED, { TIMEOUT_SPAN, 3 } },
    [SYS_semtimedop] = { KIND_BARE, { TIMEOUT_SPAN, 3 } },
    [SYS_io_getevents] = { KIND_BARE, { TIMEOUT_SPAN, 4 } },
    [SYS_io_pgetevents] = { KIND_BARE, { TIMEOUT_SPAN, 4 } },
    [SYS_io_uring_enter] = { KIND_BARE, { TIMEOUT_RING, RING_WAIT_ARGUMENT } },
    [SYS_futex_waitv] = { .kind = KIND_BARE },
    [SYS_futex_wait] = { .kind = KIND_BARE },
    [SYS_semop] = { .kind = KIND_BARE },
    [SYS_msgrcv] = { .kind = KIND_BARE },
    [SYS_msgsnd] = { .kind = KIND_BARE },
    [SYS_mq_timedsend] = { .kind = KIND_BARE },
    [SYS_mq_timedreceive] = { .kind = KIND_BARE },
    [SYS_accept] = { .kind = KIND_BARE },
    [SYS_accept4] = { .kind = KIND_BARE },
    [SYS_connect] = { .kind = KIND_BARE },
    [SYS_recvfrom] = { .kind = KIND_BARE },
    [SYS_recvmsg] = { .kind = KIND_BARE },
    [SYS_recvmmsg] = { .kind = KIND_BARE },
    [SYS_sendto] = { .kind = KIND_BARE },
    [SYS_sendmsg] = { .kind = KIND_BARE },
    [SYS_sendmmsg] = { .kind = KIND_BARE },
    [SYS_read] = { .kind = KIND_BARE },
    [SYS_readv] = { .kind = KIND_BARE },
    [SYS_pread64] = { .kind = KIND_BARE },
    [SYS_preadv] = { .kind = KIND_BARE },
    [SYS_preadv2] = { .kind = KIND_BARE },
    [SYS_write] = { .kind = KIND_BARE },
    [SYS_writev] = { .kind = KIND_BARE },
    [SYS_pwrite64] = { .kind = KIND_BARE },
    [SYS_pwritev] = { .kind = KIND_BARE },
    [SYS_pwritev2] = { .kind = KIND_BARE },
    [SYS_sendfile] = { .kind = KIND_BARE },
    [SYS_splice] = { .kind = KIND_BARE },
    [SYS_tee] = { .kind = KIND_BARE },
    [SYS_vmsplice] = { .kind = KIND_BARE },
    [SYS_copy_file_range] = { .kind = KIND_BARE },
    [SYS_fallocate] = { .kind = KIND_BARE },
    [SYS_ioctl] = { .kind = KIND_BARE },
    [SYS_open] = { .kind = KIND_BARE },
    [SYS_openat] = { .kind = KIND_BARE },
    [SYS_openat2] = { .kind = KIND_BARE },
    [SYS_flock] = { .kind = KIND_BARE },
    [SYS_fcntl] = { .kind = KIND_BARE },
    [SYS_getrandom] = { .kind = KIND_BARE },
};

static const struct wait_call *find(long number)
{
    return (size_t)number < COUNT_OF(calls) && calls[number].kind != KIND_NO_WAIT ? &calls[number] : NULL;
}

bool wait_call_can_repeat(long number)
{
    return find(number) != NULL;
}

bool wait_call_is_wrapped_kind(long number)
{
    const struct wait_call *call = find(number);

    return call != NULL && call->kind == KIND_WRAPPED;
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
