/* coroutines: follows the stacks that makecontext gives to coroutines, by wrapping swapcontext and setcontext. It notes
 * those that lie within a thread's own stack, and wipes stale pointers from a finished coroutine's.
 * Context: ordinary process, but for coroutines_may_run_within(). */
#ifndef LEAKSCAN_INSPECT_STOP_COROUTINES_H
#define LEAKSCAN_INSPECT_STOP_COROUTINES_H

#include "track/state/thread_state.h"

/* Threads stopped. A local array can serve as a coroutine's stack, and the frames below it are live while that runs.
 * Returns false if the thread is certain to be on its own stack proper. */
bool coroutines_may_run_within(const struct thread_state *state, const struct platform_registers *registers,
                               bool was_interrupted);

#endif
