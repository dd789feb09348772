/* signals: our handlers. The "private signal" is 33, which glibc reserves (SIGSETXID), so programs can neither handle
 * nor block it. A "borrowed signal" has our handler only while the program leaves it at its default, and the program is
 * shown that default. We borrow the scan signal and, with `exit`, those that end or crash a program.
 * Context: start-up and signal handlers, which run with every signal blocked and may have interrupted malloc or us. */
#ifndef LEAKSCAN_INSPECT_TRIGGERS_SIGNALS_H
#define LEAKSCAN_INSPECT_TRIGGERS_SIGNALS_H

#include <signal.h>

#include "platform/platform.h"

void signals_set_up(void);
/* glibc installs its own handler for the private signal with the first thread, and needs it to have every thread follow
 * a setuid. musl does with the first pthread_cancel. This puts ours back, which passes libc's messages on. */
void signals_reclaim_private(void);
/* Catches PRESENCE_SIGNAL (see common/scan_protocol.h), unless libc does. */
void signals_show_presence(void);

/* For the wrappers of sigaction and its like. */
bool signals_is_our_handler(const void *handler);
/* The program may have changed this signal's action. If it is one to borrow and is at its default, borrows it. */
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
