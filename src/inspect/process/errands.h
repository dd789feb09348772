/* errands: has the thread that waits for the scan's process do what only a thread of the program may. /proc hides a
 * process that has changed its user from every other, and only a process itself can name who may trace it.
 * Context: as each declaration says; every signal is blocked. */
#ifndef LEAKSCAN_INSPECT_PROCESS_ERRANDS_H
#define LEAKSCAN_INSPECT_PROCESS_ERRANDS_H

#include "platform/platform.h"

/* The waiting thread. The result is the word for CLONE_CHILD_CLEARTID, through which the kernel announces the end. */
_Atomic uint32_t *errands_open(void);
/* Runs errands for a while. Returns false once the scan's process has ended, or if this thread cannot wait for them. */
bool errands_serve(void);
/* Makes errands_serve() return. Any thread. */
void errands_interrupt(void);

/* The scan's own process, but not a snapshot. Returns the function's result, or -EPERM if nobody serves. Ends the
 * process if the program has ended. */
long errand_run(long (*function)(void *), void *argument);

#endif
