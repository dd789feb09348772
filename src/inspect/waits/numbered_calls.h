/* numbered_calls: remembers each thread's last call through syscall(). There the number is an argument, so the code
 * does not show it to a handler that has to mend the call.
 * Context: ordinary process, and signal handlers. */
#ifndef LEAKSCAN_INSPECT_WAITS_NUMBERED_CALLS_H
#define LEAKSCAN_INSPECT_WAITS_NUMBERED_CALLS_H

#include "platform/platform.h"

/* Just before the call. */
void numbered_calls_note(long number, long first, long second, long third, long fourth, long fifth, long sixth);

/* The number of a call that this thread has made through syscall(), or -1 if it made it otherwise. */
long numbered_calls_find(const struct platform_call *call);

/* Gives such a call the first argument that it lacks, and its number. Returns false for any other. */
bool numbered_calls_restore(struct platform_call *call);

#endif
