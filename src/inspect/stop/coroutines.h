/* coroutines: follows the stacks that makecontext gives to coroutines.
 * Context: as each declaration says. */
#ifndef LEAKSCAN_INSPECT_STOP_COROUTINES_H
#define LEAKSCAN_INSPECT_STOP_COROUTINES_H

#include "track/state/thread_state.h"

/* Threads stopped. A local array can serve as a coroutine's stack, and the frames below it are live while that runs.
 * Returns false if the thread is certain to be on its own stack proper. */
bool coroutines_may_run_within(const struct thread_state *state, const struct platform_registers *registers,
                               bool was_interrupted);

#endif
