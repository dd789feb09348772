/* guardian: outlives a follower that is killed, and clears the watchpoints that it has left. The kernel does not, and
 * one that fires in a thread that blocks SIGTRAP kills the program. Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_GUARDIAN_H
#define LEAKSCAN_FOLLOW_GUARDIAN_H

#include <sys/types.h>

/* Returns in a child, which is to do the following. The caller stays behind as its guardian, unless it cannot fork. */
void guardian_stay_behind(pid_t program);

#endif
