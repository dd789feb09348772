/* first_arguments: remembers the first argument of the libc function that a thread is waiting in, on a CPU where a
 * system call's result overwrites that (PLATFORM_LOSES_FIRST_ARGUMENT). A handler could not mend the call without it.
 * Context: ordinary process, and signal handlers. */
#ifndef LEAKSCAN_INSPECT_WAITS_FIRST_ARGUMENTS_H
#define LEAKSCAN_INSPECT_WAITS_FIRST_ARGUMENTS_H

#include "platform/platform.h"

typedef long waiting_function(long first, long second, long third, long fourth, long fifth, long sixth);

/* Calls a function that makes the system call `number` with these same arguments. */
long first_arguments_call(waiting_function *function, long number, const long arguments[6]);

/* Gives a call that was made so the first argument that it lacks. Returns false for any other. */
bool first_arguments_restore(struct platform_call *call);

#endif
