/* pending_signals: the signals that wait for a stopped thread, and which of them are ours.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_TRACING_PENDING_SIGNALS_H
#define LEAKSCAN_FOLLOW_TRACING_PENDING_SIGNALS_H

#include <signal.h>

#include "platform/platform.h"

struct pending_signals {
    signal_set own;    /* For the thread itself. */
    signal_set shared; /* For any thread of its process. */
    signal_set blocked;
    bool has_ours; /* A trap or a note. */
};

struct pending_signals pending_signals_of(pid_t thread);
/* Whether there is one that it does not block. */
bool pending_signals_are_due(pid_t thread);

bool signal_is_our_trap(const siginfo_t *message);
bool signal_is_note(const siginfo_t *message);

/* Whether it may be put back to wait. A real-time signal may not: it would go behind those that were sent after it. */
bool signal_can_wait(int number);

/* Those that the kernel would drop as they are sent, if the program were not traced. */
signal_set signals_ignored_by(pid_t thread);

#endif
