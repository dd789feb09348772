/* follower: the process that traces the program for `follow`. common/follow/follow_protocol.h says how it is started.
 * Context: the follower, which is an ordinary process with no output of its own. */
#ifndef LEAKSCAN_FOLLOW_FOLLOWER_H
#define LEAKSCAN_FOLLOW_FOLLOWER_H

/* argv[1] and argv[2] are the program's pid and the address of its desk. */
int follower_main(int argc, char **argv);

#endif
