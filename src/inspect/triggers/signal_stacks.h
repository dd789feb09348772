/* signal_stacks: decides which stack our handlers run on. A thread that has overflowed its stack can run a handler only
 * on a signal stack (sigaltstack), so the first thread is "lent" one. That is taken back when the program shows
 * "interest": it sets a signal stack, or installs a handler with SA_ONSTACK.
 * Context: start-up, ordinary process, and the program's signal handlers. */
#ifndef LEAKSCAN_INSPECT_TRIGGERS_SIGNAL_STACKS_H
#define LEAKSCAN_INSPECT_TRIGGERS_SIGNAL_STACKS_H

#include <signal.h>

#include "platform/platform.h"

/* Start-up, on the first thread. */
void signal_stacks_lend(void);
/* SA_ONSTACK or 0, for our handler of a crash or of another signal. */
unsigned long signal_stacks_flags(bool is_for_crash);

/* These return whether the flags have changed. */

/* The program is about to install a handler with SA_ONSTACK, or to set a signal stack. */
bool signal_stacks_note_interest(void);
/* The program has set this thread's signal stack. */
bool signal_stacks_note_change(void);
/* Makes the lent stack look like none. */
void signal_stacks_hide_lent(stack_t *stack);

#endif
