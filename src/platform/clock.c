#include "platform/clock.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>

#include "platform/system_calls.h"

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now = { 0 };

    SYSCALL(clock_gettime, clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

uint64_t platform_monotonic_ns(void)
{
    static _Atomic uint64_t latest_ns;
    const uint64_t now_ns = read_clock(CLOCK_MONOTONIC);

    const uint64_t time_ns = now_ns != 0 ? now_ns : latest_ns + NS_PER_MS / 10;
    latest_ns = time_ns;
    return time_ns;
}

uint64_t platform_realtime_ns(void)
{
    return read_clock(CLOCK_REALTIME);
}

struct timespec platform_timespec(uint64_t ns)
{
    return (struct timespec){ .tv_sec = (time_t)(ns / NS_PER_SECOND), .tv_nsec = (long)(ns % NS_PER_SECOND) };
}

void platform_sleep(uint64_t duration_ns)
{
    struct timespec duration = platform_timespec(duration_ns);

    SYSCALL(clock_nanosleep, CLOCK_MONOTONIC, 0, &duration);
}

/* The kernel knows a private futex by address space and address, not by process. So this also works between the program
 * and the scan process, which shares its memory. */
bool platform_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline_ns)
{
    struct timespec deadline = platform_timespec(deadline_ns);
    long result = SYSCALL(futex, word, FUTEX_WAIT_BITSET_PRIVATE, expected,
                          deadline_ns == NO_DEADLINE ? NULL : &deadline, NULL, FUTEX_BITSET_MATCH_ANY);

    return result == 0 || result == -EAGAIN || result == -EINTR;
}

void platform_wake_all(_Atomic uint32_t *word)
{
    SYSCALL(futex, word, FUTEX_WAKE_PRIVATE, INT_MAX);
}
