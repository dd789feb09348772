/* waits: keeps a scan from ending the program's waits early. A signal handler ends sleep, poll and their like with
 * EINTR even under SA_RESTART, and ptrace does so to a few. Our wrappers of those calls wait again, for the time that
 * is left, when the interruption was ours alone.
 * Context: as each declaration says. */
#ifndef LEAKSCAN_INSPECT_WAITS_H
#define LEAKSCAN_INSPECT_WAITS_H

#include "platform/platform.h"

/* At the end of a handler of ours that the program knows nothing of. `ours` are the signals with such handlers. */
void waits_resume_after_signal(void *ucontext, signal_set ours);

/* Whether a call that failed with EINTR has done nothing, and can be made again as it was. Any context. */
bool waits_can_repeat(long number);
/* Threads stopped. Brings the timeout of a wrapped call up to date, and returns it if it is an argument in
 * milliseconds; otherwise -1. */
long waits_shorten_timeout(uintptr_t thread_pointer, const struct platform_broken_call *call);

#endif
