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

/* Whether a signal comes from a watchpoint that the follower has set, and has been killed too soon to clear. */
bool follower_link_has_left_trap(const siginfo_t *message);

#endif
