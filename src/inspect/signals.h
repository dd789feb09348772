/* signals: our handlers. The scan signal and, with `exit`, TERM, INT and HUP are ours only while the program leaves
 * them at their default, and the program is shown that default.
 * Context: start-up and signal handlers. */
#ifndef LEAKSCAN_INSPECT_SIGNALS_H
#define LEAKSCAN_INSPECT_SIGNALS_H

#include <signal.h>

#include "platform/platform.h"

void signals_set_up(void);
/* glibc installs its own handler for the private signal with the first thread. Ours passes its messages on. */
void signals_reclaim_private(void);

/* For the wrappers of sigaction and its like. */
bool signals_is_our_handler(const void *handler);
/* The program has set this signal's action. */
void signals_note_change(int number);
/* The program has sent itself this signal. If that would have ended it at once, another thread is now in our handler,
 * and this one must not go on. */
void signals_await_death(int number);
/* The program has a signal stack that one of our frames might overflow. */
void signals_avoid_signal_stack(void);

#endif
