/* pursuit: the state of following, which the modules of this folder share.
 * Context: the follower. Declarations only.
 *
 * A thread is either followed "closely" or "at rest". Closely, the machine works out a stretch of its instructions, the
 * observer notes what they do with the blocks, and the real thread then runs the same stretch. At rest, it runs at full
 * speed, with a watchpoint on each copy, until one of those fires. */
#ifndef LEAKSCAN_FOLLOW_PURSUIT_H
#define LEAKSCAN_FOLLOW_PURSUIT_H

#include "follow/budget.h"
#include "follow/quiet_loop.h"
#include "follow/story/observer.h"
#include "follow/tracing/crew.h"
#include "follow/tracing/unwinding.h"

/* A thread stays close for this many steps after an event. They cost about as much as to rest and be woken. */
enum {
    LINGERING_STEPS = 3000
};

/* What we keep for each thread. */
struct trail {
    bool is_close;
    struct shadow_stack stack;
    uint64_t quiet_steps;   /* Since its last event. */
    uint64_t steps_to_rest; /* It tries to rest once the quiet steps are this many. */
    struct quiet_loop loop;
    unsigned wakings;            /* Since its last event: how often it was to be woken for blocks that have no watch. */
    unsigned signal_delays;      /* How many stretches in a row a signal has waited for. */
    struct unknown_step unknown; /* That it has just taken. */
    struct goal last_goal;       /* Where it should be. */
    story_set concerns; /* The blocks that it has touched since it last tried to rest, or had in registers then. */
    struct watches own_watches; /* At rest, these wake it before it can use a register that has a pointer. */
};

/* It takes some 100 MB of address space, of which little is touched. */
struct pursuit {
    struct follow_desk desk;
    struct crew crew;
    struct program_modules modules;
    struct unwinding unwinding;
    struct surroundings surroundings;
    struct memory_cache memory;
    struct machine machine;
    struct stories stories;
    struct budget budget;
    uint64_t step_count; /* So far. A stop counts as the steps that would take as long. */
    char account_bytes[FOLLOW_ACCOUNT_BYTES];
    struct traced_thread *current; /* Whose state the machine has. */
};

/* Takes the events since the last call, and returns whether any was of an attended block. */
static inline bool pursuit_take_events(struct pursuit *pursuit, struct trail *trail, story_set attended)
{
    const story_set touched = pursuit->stories.touched;

    pursuit->stories.touched = 0;
    pursuit->budget.involved |= touched;
    trail->concerns |= touched;
    if (!(touched & attended))
        return false;
    trail->quiet_steps = trail->wakings = 0;
    trail->steps_to_rest = LINGERING_STEPS;
    quiet_loop_clear(&trail->loop);
    return true;
}

#endif
