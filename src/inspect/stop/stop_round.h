/* stop_round: a "round" is one attempt to have every thread stand still, with ptrace or else by signal. A scan takes
 * several if the threads must run in between: see threads.h.
 * Context: the scan process, or failing that the thread that asked. */
#ifndef LEAKSCAN_INSPECT_STOP_STOP_ROUND_H
#define LEAKSCAN_INSPECT_STOP_STOP_ROUND_H

#include "inspect/stop/thread_list.h"

/* Adds the threads that are not listed yet, and stops all that are wanted. Returns 0, -ETIMEDOUT if some have not
 * stopped, or another negative errno. */
int stop_round_run(struct thread_list *threads, uint64_t deadline_ns);

/* Lets go of those that ptrace holds. stop_signal_close_round() does so for the others. */
void stop_round_end_tracing(struct thread_list *threads);

#endif
