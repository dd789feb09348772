/* watch_plan: decides whether a thread can rest, and what its four debug registers are then to watch.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_WATCH_PLAN_H
#define LEAKSCAN_FOLLOW_WATCH_PLAN_H

#include "follow/pursuit.h"

/* Sets the trail's own watches, for the pointers that its registers have. The machine has its real state, and the stack
 * has just been unwound. Returns the attended blocks that those do not cover. */
story_set watch_plan_for_registers(struct pursuit *pursuit, struct trail *trail);

/* For a thread that will not cover every copy: has it woken when it leaves the loop that it is in. */
void watch_plan_for_waking(struct trail *trail);

/* Returns the attended blocks that have a copy with no watch. */
story_set watch_plan_make(const struct stories *stories, const struct trail *trail, struct watches *watches);

/* Those of the set whose reference count has a watch, which is enough to tell their story. */
story_set watch_plan_find_counted(const struct stories *stories, story_set set, const struct watches *watches);

#endif
