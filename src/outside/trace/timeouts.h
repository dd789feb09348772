/* timeouts: keeps repeated stops from starting a wait's timeout afresh each time, so that an idle server's timers still
 * fire. It is for the calls that the kernel does not restart by itself, such as epoll_wait. Nothing says how long such
 * a call has slept, so the first stop counts from then, and leaves that deadline with the call for later stops to find.
 * Context: the tracer. */
#ifndef LEAKSCAN_OUTSIDE_TRACE_TIMEOUTS_H
#define LEAKSCAN_OUTSIDE_TRACE_TIMEOUTS_H

#include "platform/platform.h"

/* `call` is about to be made again. It is libc's, which does not use the call's arguments afterwards. */
void timeouts_keep(pid_t thread, const struct platform_call *call);

#endif
