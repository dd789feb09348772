/* errands: an "errand" is a function that the scan process cannot run itself, and has the thread that waits for it run.
 * Two things take a thread of the program. Once it has changed its user, /proc may hide it from every other process
 * (see hidepid in proc(5)). And only a process itself can name who may trace it (PR_SET_PTRACER).
 * Context: as each declaration says; every signal is blocked. */
#ifndef LEAKSCAN_INSPECT_PROCESS_ERRANDS_H
#define LEAKSCAN_INSPECT_PROCESS_ERRANDS_H

#include "platform/platform.h"

/* For the waiting thread. The result is the word for CLONE_CHILD_CLEARTID: the kernel zeroes it as the scan process
 * ends, and wakes errands_serve(). */
_Atomic uint32_t *errands_open(void);
/* Runs errands for a while. Returns false once the scan process has ended, or if this thread cannot wait for them. */
bool errands_serve(void);
/* Makes errands_serve() return. Any thread. */
void errands_interrupt(void);

/* The scan process, but not a snapshot. Returns the function's result, or -EPERM if nobody serves. Ends the
 * process if the program has ended. */
long errand_run(long (*function)(void *), void *argument);

#endif
