/* syscall_wrappers: what our wrapper of syscall() remembers.
 * Context: signal handlers. */
#ifndef LEAKSCAN_INSPECT_SYSCALL_WRAPPERS_H
#define LEAKSCAN_INSPECT_SYSCALL_WRAPPERS_H

#include "platform/platform.h"

/* The number of a call that this thread has made through syscall(), or -1 if it made it otherwise. */
long syscall_wrappers_number_of(const struct platform_call *call);

#endif
