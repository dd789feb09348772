/* cut_transfers: finishes a blocking write, send or receive, or a read of random bytes, that our stop has cut short.
 * The kernel does not restart such a call once it has moved some bytes, and many programs take a short count for an
 * error. Context: the tracer. */
#ifndef LEAKSCAN_OUTSIDE_TRACE_CUT_TRANSFERS_H
#define LEAKSCAN_OUTSIDE_TRACE_CUT_TRANSFERS_H

#include "outside/trace/held_thread.h"

/* A quick test, by the call alone. */
bool cut_transfers_may_be_short(const struct platform_call *call);

/* Just before a settled thread is let go. Does nothing unless it is in such a call. */
void cut_transfers_finish(struct target *target, const struct runtime *runtime, struct held_thread *thread);

#endif
