/* wait_calls: the system calls that a signal handler or a stop can end early, and how each goes on.
 * Context: signal handlers, and threads stopped. */
#ifndef LEAKSCAN_INSPECT_WAITS_WAIT_CALLS_H
#define LEAKSCAN_INSPECT_WAITS_WAIT_CALLS_H

#include "platform/platform.h"

/* Makes one call in the program's place. Returns whether a signal of ours, and no other, arrived as it ended. */
typedef bool wait_step(long number, const long arguments[6], long *result);

/* Whether the call has done nothing if it failed with EINTR, and so can be made again. */
bool wait_call_can_repeat(long number);
/* Whether libc makes the call for one of the functions in wait_wrappers. */
bool wait_call_is_wrapped_kind(long number);
/* Whether making the call again as it was would start its timeout afresh. Goes by the arguments alone. */
bool wait_call_may_have_timeout(long number, const long arguments[6]);

/* Goes on with a call that failed with EINTR, for the time that is left, and returns its result. If `started_ns` is 0
 * the timeout counts from now. */
long wait_call_finish(const struct platform_call *call, uint64_t started_ns, wait_step *step);

#endif
