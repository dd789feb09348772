/* tracer: the child process that does all our tracing. It shares the command's memory and descriptors while the command
 * waits, but has a session of its own. So a command that is killed or suspended leaves no thread stopped, and no wait
 * broken: the tracer finishes its step.
 * Context: ordinary process, and the tracer. */
#ifndef LEAKSCAN_OUTSIDE_TRACE_TRACER_H
#define LEAKSCAN_OUTSIDE_TRACE_TRACER_H

#include "outside/process/target.h"

/* Returns what `work` returns: 0, or -EINVAL with the failure described. */
int tracer_run(struct target *target, int (*work)(void *argument, struct failure *failure), void *argument,
               struct failure *failure);

/* In the tracer: it is ended after this much more time, and the kernel then lets the threads go. That is for a call
 * that blocks, as ptrace does while the process waits in exec for a thread that we hold. */
void tracer_set_patience(unsigned seconds);

/* Whether the command has gone, so that nothing more should be begun. */
bool tracer_is_orphaned(void);

#endif
