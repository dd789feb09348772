/* wait_wrappers: the arithmetic that the wrappers share with the code that mends a stopped thread's wait.
 * Context: any. */
#ifndef LEAKSCAN_INSPECT_WAIT_WRAPPERS_H
#define LEAKSCAN_INSPECT_WAIT_WRAPPERS_H

#include "track/thread_state.h"

static inline uint64_t wait_remaining_ns(const struct thread_wait *wait, uint64_t now_ns)
{
    return wait->deadline_ns > now_ns ? wait->deadline_ns - now_ns : 0;
}

/* Rounded up, so that a wait never ends early. */
static inline int wait_whole_ms(uint64_t duration_ns)
{
    return (int)lower_of((duration_ns + NS_PER_MS - 1) / NS_PER_MS, INT32_MAX);
}

/* For syscall(), through which libuv and others make these calls. */
static inline bool wait_is_timed_in_ms(long number)
{
    return number == SYS_epoll_wait || number == SYS_epoll_pwait || number == SYS_poll;
}

long wait_through_syscall(long (*next)(long number, ...), long number, long arguments[6]);

#endif
