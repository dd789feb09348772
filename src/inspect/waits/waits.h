/* waits: keeps a scan from ending the program's waits early. A signal handler ends sleep, poll and their like with
 * EINTR even under SA_RESTART, and a stop by ptrace does so to a few (signal(7)). Such a wait is "broken". When the
 * interruption was ours alone we "mend" it, which is to make it go on in one of three ways:
 * - our wrapper of the libc function waits again (wait_wrappers);
 * - the thread makes the call again as it was;
 * - our handler makes it with new arguments, and passes the result on (wait_calls, partial_calls).
 * Context: signal handlers, and threads stopped, as each declaration says. */
#ifndef LEAKSCAN_INSPECT_WAITS_WAITS_H
#define LEAKSCAN_INSPECT_WAITS_WAITS_H

#include "track/state/thread_state.h"

/* At the end of a handler of ours that the program knows nothing of. `ours` are the signals with such handlers, and
 * `hint` is the signal's call hint. Returns only once the wait is over, if it has to go on here. */
void waits_resume_after_signal(void *ucontext, signal_set ours, uint64_t hint);

enum {
    WAIT_CURE_TIMEOUT_ARGUMENT = 3
};

struct wait_cure {
    bool repeats;
    long timeout_ms; /* If 0 or more, the new value of that argument. */
    bool needs_handler;
};

/* Threads stopped, by ptrace. Brings the timeout of a wrapped call up to date. `state` may be NULL. */
struct wait_cure waits_prescribe(const struct thread_state *state, const struct platform_call *call);
/* For a cure that needs a handler, in a thread that its signal cannot reach. A wrapper can still wait again. */
void waits_mend_without_handler(struct thread_state *state, const struct platform_call *call);

#endif
