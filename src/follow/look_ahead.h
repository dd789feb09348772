/* look_ahead: runs the machine ahead of a thread, and chooses where the real one is to catch up.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_LOOK_AHEAD_H
#define LEAKSCAN_FOLLOW_LOOK_AHEAD_H

#include "follow/pursuit.h"

struct stretch {
    struct goal goal;   /* Its address is 0 if not even one step could be foreseen. */
    bool is_overshot;   /* The machine has gone past the goal, so the shadow stack must be mended. */
    story_set overshot; /* These have had events past the goal. */
    bool is_forced;     /* The thread has not tried to rest for too long. */
};

/* The scene has the thread's real state. */
struct stretch look_ahead_run(struct pursuit *pursuit, struct trail *trail, struct scene *scene);

#endif
