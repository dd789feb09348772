/* partial_calls: the calls that a signal or a stop ends with part of their work done, and a count in place of EINTR. A
 * program with no handlers never sees a blocking write come back short, and may not be ready for one.
 * Context: signal handlers, and threads stopped. */
#ifndef LEAKSCAN_INSPECT_WAITS_PARTIAL_CALLS_H
#define LEAKSCAN_INSPECT_WAITS_PARTIAL_CALLS_H

#include "inspect/waits/wait_calls.h"

/* Goes by the arguments and the result alone. */
bool partial_call_may_be(const struct platform_call *call);
/* Whether finishing it moves the program's data, so that a wrong guess of its number would do damage. */
bool partial_call_moves_data(long number);
/* Does the rest, if the call would have waited for that, and returns the result of the whole. */
long partial_call_finish(const struct platform_call *call, uint64_t started_ns, wait_step *step);

#endif
