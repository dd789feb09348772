/* cancellable_calls: tells which system call a thread was in from the libc function that made it. From glibc 2.41 on,
 * all cancellation points share one syscall instruction (in __syscall_cancel_arch), so the code before it does not show
 * the number, and no register keeps it.
 * Context: signal handlers. */
#ifndef LEAKSCAN_INSPECT_WAITS_CANCELLABLE_CALLS_H
#define LEAKSCAN_INSPECT_WAITS_CANCELLABLE_CALLS_H

#include "platform/platform.h"

/* `registers` are this thread's, just after the call. Returns -1 for a call that has a wrapper of ours, or that
 * needs no mending. */
long cancellable_call_number(const struct platform_registers *registers);

#endif
