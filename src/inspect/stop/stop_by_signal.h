/* stop_by_signal: holds threads in a handler of the private signal, for when ptrace is refused. While a round (see
 * stop_round.h) is open, each thread that takes the signal lists its "arrival", and waits until the round is closed.
 * Context: threads stopped; stop_signal_stand_still() in that handler. */
#ifndef LEAKSCAN_INSPECT_STOP_STOP_BY_SIGNAL_H
#define LEAKSCAN_INSPECT_STOP_STOP_BY_SIGNAL_H

#include <signal.h>

#include "platform/platform.h"

/* On the stack of a thread that stands still, until the round closes. */
struct stop_arrival {
    struct stop_arrival *next;
    const void *ucontext;
    uintptr_t thread_pointer;
    pid_t id;
    _Atomic bool is_released;
};

void stop_signal_open_round(void);
/* Returns 0 or a negative errno. */
int stop_signal_send(pid_t process, pid_t thread);
/* Newest first. */
const struct stop_arrival *stop_signal_arrivals(void);
uint32_t stop_signal_arrival_count(void);
void stop_signal_await_arrival(uint32_t count_seen, uint64_t deadline_ns);
/* Releases every thread. Does nothing if no round is open. */
void stop_signal_close_round(void);
/* Has the waiting threads close the round themselves at the deadline. */
void stop_signal_close_round_at(uint64_t deadline_ns);

/* Returns at once if no round is open, as when the signal comes late. */
void stop_signal_stand_still(const siginfo_t *message, const void *ucontext);

#endif
