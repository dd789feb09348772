/* stop_by_tracing: holds threads with ptrace, which works whatever signals they block.
 * Context: the scan's own process, since a thread cannot trace its siblings. */
#ifndef LEAKSCAN_INSPECT_STOP_STOP_BY_TRACING_H
#define LEAKSCAN_INSPECT_STOP_STOP_BY_TRACING_H

#include "track/state/thread_state.h"

enum tracing_news {
    TRACEE_RUNNING,
    TRACEE_STOPPED,
    TRACEE_GONE,
};

/* Returns 0 or a negative errno. */
int tracing_interrupt(pid_t thread);
/* Does not wait. Sets *intercepted_signal for a thread that has stopped. */
enum tracing_news tracing_poll(pid_t thread, int *intercepted_signal);
void tracing_await_news(uint64_t longest_ns);
/* Most calls resume by themselves after a stop. This sees to the others. `state` may be NULL. */
void tracing_mend_wait(pid_t process, pid_t thread, const struct thread_state *state);
void tracing_release(pid_t thread, int intercepted_signal);

/* Under Yama a process may name one other that can trace it, and a scan borrows that place. On a thread of the program:
 */
void tracing_note_programs_tracer(long tracer);
void tracing_restore_tracer(void);

#endif
