/* wait_wrappers: the calls that a signal handler ends early, repeated when the signal was ours alone.
 * Context: ordinary process, and the program's signal handlers. */
#ifndef LEAKSCAN_INSPECT_WAITS_WAIT_WRAPPERS_H
#define LEAKSCAN_INSPECT_WAITS_WAIT_WRAPPERS_H

#include "track/state/thread_state.h"

/* For syscall(), through which libuv and others make these calls. */
static inline bool wait_is_timed_in_ms(long number)
{
    return number == SYS_epoll_wait || number == SYS_epoll_pwait || number == SYS_poll;
}

long wait_through_syscall(long (*next)(long number, ...), long number, long arguments[6]);

/* The monotonic clock, as cheaply as is safe. */
uint64_t wait_now_ns(void);
/* Has wait_now_ns() make a system call of our own from now on. libc reads the time with rdtsc, which a program can
 * forbid (PR_SET_TSC), or else with a call that we cannot check against a seccomp filter. */
void wait_avoid_fast_clock(void);

#endif
