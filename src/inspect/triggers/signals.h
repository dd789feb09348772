/* signals: our handlers. The scan signal and, with `exit`, those that end or crash a program are ours only while the
 * program leaves them at their default, and the program is shown that default.
 * Context: start-up and signal handlers. */
#ifndef LEAKSCAN_INSPECT_TRIGGERS_SIGNALS_H
#define LEAKSCAN_INSPECT_TRIGGERS_SIGNALS_H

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
/* For when signal_stacks_flags() gives a new answer. */
void signals_update_flags(void);

/* Before a seccomp filter is installed: removes the handlers that it would punish for returning, or keep from ending
 * the process. The second undoes that if the kernel refuses the filter. */
void signals_prepare_for_filter(const struct sock_fprog *program);
void signals_take_back(void);

#endif
