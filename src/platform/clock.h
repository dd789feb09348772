/* clock: time, sleeping, and waiting on a futex until a deadline.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_CLOCK_H
#define LEAKSCAN_PLATFORM_CLOCK_H

#include <stdatomic.h>
#include <time.h>

#include "platform/base/addresses.h"

#define NS_PER_US UINT64_C(1000)
#define NS_PER_MS UINT64_C(1000000)
#define NS_PER_SECOND UINT64_C(1000000000)
#define NO_DEADLINE UINT64_MAX

/* If a seccomp filter forbids clock_gettime, each reading is a little later than the last, so that
 * deadlines still pass. */
uint64_t platform_monotonic_ns(void);
uint64_t platform_realtime_ns(void);
struct timespec platform_timespec(uint64_t ns);
void platform_sleep(uint64_t duration_ns);

/* Gives NO_DEADLINE for no span, an invalid one, or one of more than a century. */
static inline uint64_t platform_deadline_after(const struct timespec *span, uint64_t start_ns)
{
    if (span == NULL || span->tv_sec < 0 || span->tv_sec >= INT64_C(1) << 32)
        return NO_DEADLINE;
    return start_ns + (uint64_t)span->tv_sec * NS_PER_SECOND + (uint64_t)span->tv_nsec;
}

static inline uint64_t platform_ns_until(uint64_t deadline_ns, uint64_t now_ns)
{
    return deadline_ns > now_ns ? deadline_ns - now_ns : 0;
}

/* Rounded up, so that a wait never ends early. */
static inline int platform_whole_ms(uint64_t duration_ns)
{
    return (int)lower_of((duration_ns + NS_PER_MS - 1) / NS_PER_MS, INT32_MAX);
}

/* Sleeps while *word is `expected`, and may return early. Returns false once the deadline has passed. */
bool platform_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline_ns);
void platform_wake_all(_Atomic uint32_t *word);

#endif
