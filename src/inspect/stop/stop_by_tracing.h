/* stop_by_tracing: holds threads with ptrace, which works whatever signals they block.
 * Context: the scan process, since a thread cannot trace its siblings. SIGCHLD is blocked, and announces each stop. */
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
/* The kernel restarts most calls after a stop, but a few, such as epoll_wait, fail with EINTR (signal(7)). This mends
 * those: see waits.h. `state` may be NULL. */
void tracing_mend_wait(pid_t process, pid_t thread, struct thread_state *state);
void tracing_release(pid_t thread, int intercepted_signal);

/* Under Yama a process may name one other that can trace it (PR_SET_PTRACER). A scan takes that place, so these note
 * the program's own choice and put it back. On a thread of the program. */
void tracing_note_programs_tracer(long tracer);
void tracing_restore_tracer(void);
/* On a thread of the program's: lets that process and its descendants trace it, until tracing_restore_tracer(). */
void tracing_name_tracer(pid_t tracer);

#endif
