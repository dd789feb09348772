/* traced_call: the system call that a thread was in when ptrace stopped it, and the steps of mending it that only some
 * CPUs need (PLATFORM_LOSES_FIRST_ARGUMENT).
 * Context: threads stopped, and the tracer. */
#ifndef LEAKSCAN_COMMON_TRACED_CALL_H
#define LEAKSCAN_COMMON_TRACED_CALL_H

#include "common/call_hint.h"

/* As platform_call_from_tracee(), and asks the kernel for a first argument that the result has replaced. The call goes
 * on lacking that if the answer cannot be trusted. `hint` is from just before the stop. */
bool traced_call_read(pid_t thread, uint64_t hint, struct platform_call *call);

/* Just before the thread goes on to make `call` again, where the kernel no longer knows that it was interrupted. Ends
 * it with EINTR instead if a handler of the program's is about to run, since the program may be waiting for that. */
void traced_call_yield_to_handler(pid_t thread, const struct platform_call *call, int intercepted_signal);

#endif
