/* confinement: wraps the calls with which a program gives up rights. A supervisor or scan process would keep the old
 * rights while sharing the program's memory, so each is ended. A seccomp filter is noted, so that we make no call
 * that it punishes.
 * Context: ordinary process, and the program's signal handlers. */
#ifndef LEAKSCAN_INSPECT_LIFECYCLE_CONFINEMENT_H
#define LEAKSCAN_INSPECT_LIFECYCLE_CONFINEMENT_H

#include "platform/platform.h"

/* Whether a call that the program makes through syscall() must go through confinement_call(). */
bool confinement_watches(long number);
/* Makes the call with `next`, which is libc's syscall(). */
long confinement_call(long (*next)(long number, ...), long number, const long arguments[6]);

#endif
