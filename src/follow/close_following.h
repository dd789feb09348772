/* close_following: takes a stopped thread one stretch further, or lets it rest. pursuit.h has the terms.
 * Context: the follower. The other threads are held. */
#ifndef LEAKSCAN_FOLLOW_CLOSE_FOLLOWING_H
#define LEAKSCAN_FOLLOW_CLOSE_FOLLOWING_H

#include "follow/pursuit.h"

void close_following_advance(struct pursuit *pursuit, struct traced_thread *thread);

/* Only takes in what has stopped the thread, and brings its shadow stack up to date. */
void close_following_look(struct pursuit *pursuit, struct traced_thread *thread);

#endif
