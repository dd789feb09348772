/* call_mending: has a system call go on that tracing has ended early. Our own stops do that, and so does a signal that
 * the program ignores: the kernel delivers it to a traced process all the same, and wakes some thread for it. Context:
 * the follower. */
#ifndef LEAKSCAN_FOLLOW_TRACING_CALL_MENDING_H
#define LEAKSCAN_FOLLOW_TRACING_CALL_MENDING_H

#include "outside/trace/held_thread.h"

struct traced_process {
    struct target target;
    struct survey survey;
    bool has_replaced_itself;   /* By exec. */
    uint64_t ignored_signal_ns; /* When one last came, or 0. */
};

/* Of the call that a thread is making again and again. */
struct repeats {
    unsigned count;
    uint64_t first_ns;
};

/* For a thread that is leaving a call: whether that may have been ended early, by a signal that another thread has
 * taken. It is then to be stopped once more, for call_mending_mend(). */
bool call_mending_is_due(const struct held_thread *thread, struct repeats *repeats);

/* For a thread that has stopped where signals are delivered. */
void call_mending_mend(struct traced_process *process, struct held_thread *thread, struct repeats *repeats,
                       bool was_asked_to_stop);

#endif
