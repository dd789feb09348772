/* call_filters: checks that a thread's seccomp filters allow the system calls that attaching brings with it. A filter
 * may answer any other by killing the process.
 * Context: the tracer. */
#ifndef LEAKSCAN_OUTSIDE_ATTACH_CALL_FILTERS_H
#define LEAKSCAN_OUTSIDE_ATTACH_CALL_FILTERS_H

#include "outside/trace/held_thread.h"

enum filtered_calls {
    CALLS_OF_TRACKING = 1 << 0, /* Any thread makes them, inside malloc. */
    CALLS_OF_LOADING = 1 << 1,
    CALLS_OF_MEMFD = 1 << 2,
};

/* `calls` is a set of those. Returns 0, or -EINVAL with the failure described. */
int call_filters_check(const struct target *target, const struct held_thread *thread, unsigned calls,
                       struct failure *failure);

#endif
