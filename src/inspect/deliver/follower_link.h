/* follower_link: starts the follower, and asks it for its account. common/follow/follow_protocol.h has the terms.
 * Context: inside malloc, and any thread of the program's. */
#ifndef LEAKSCAN_INSPECT_DELIVER_FOLLOWER_LINK_H
#define LEAKSCAN_INSPECT_DELIVER_FOLLOWER_LINK_H

#include <signal.h>

#include "common/follow/follow_protocol.h"

/* Start-up, once our handler of the private signal is in place. */
void follower_link_set_up(void);

/* Returns once the follower has done it. Does nothing if there is none. */
void follower_link_ask(enum follow_request request);

/* With userfaultfd, the follower's read of a page could wait for a thread that it is holding. So following ends. */
void follower_link_before_user_faults(void);

/* A watchpoint that fires in a thread that blocks or ignores SIGTRAP puts its action back to the default. So the
 * library remembers a handler, to restore it when the follower asks, and following ends before the signal is ignored.
 * The first two go round each change that the program makes to a signal's action. */
void follower_link_before_action(int number, bool is_ignoring);
void follower_link_after_action(int number);
void follower_link_restore_trap_action(void);

/* Whether a signal comes from a watchpoint that the follower has set, and has been killed too soon to clear. */
bool follower_link_has_left_trap(const siginfo_t *message);

#endif
