/* schedule: gives the threads that are followed closely their turns, and lets all run when none is left.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_SCHEDULE_H
#define LEAKSCAN_FOLLOW_SCHEDULE_H

#include "follow/pursuit.h"

/* Does one piece of work, or waits for some until the timer's signal. */
void schedule_work(struct pursuit *pursuit);

/* For the crew. The thread is about to run at full speed. */
void schedule_plan_watches(void *pursuit, struct traced_thread *thread, struct watches *watches);

/* Takes in what has stopped each thread, and which copies are left. Returns the blocks that some thread may still be at
 * work on. */
story_set schedule_look_at_all(struct pursuit *pursuit);

#endif
