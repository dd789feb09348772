/* quiet_loop: finds the ways out of a loop that does nothing with a followed block. A thread that keeps the pointer in
 * a register can then run the loop at full speed, with a breakpoint on each way out. Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_QUIET_LOOP_H
#define LEAKSCAN_FOLLOW_QUIET_LOOP_H

#include "follow/tracing/debug_registers.h"

enum {
    MOST_LOOP_TURNS = 48
};

/* One way of a branch. */
struct turn {
    uintptr_t target;
    uintptr_t other_way;
    uint64_t first_time;
    uint64_t last_time;
};

/* Of the outermost frame that has run any code since this was cleared. */
struct quiet_loop {
    uintptr_t frame_base;
    uint64_t time;
    size_t count; /* Above MOST_LOOP_TURNS once there have been too many. */
    size_t latest;
    struct turn turns[MOST_LOOP_TURNS];
};

static inline void quiet_loop_clear(struct quiet_loop *loop)
{
    loop->frame_base = 0;
    loop->count = 0;
}

void quiet_loop_note_branch(struct quiet_loop *loop, uintptr_t frame_base, uintptr_t target, uintptr_t other_way);
/* The thread has come to what was taken for a way out. If the loop goes on after that, it was none. */
void quiet_loop_note_exit(struct quiet_loop *loop, uintptr_t address);

/* Returns false, having added none, if the frame has not gone round yet, or there would be more than `most` watches. */
bool quiet_loop_add_exits(const struct quiet_loop *loop, size_t most, struct watches *watches);

#endif
