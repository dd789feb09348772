/* unwinding: reads a stopped thread's real stack, with libdw.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_TRACING_UNWINDING_H
#define LEAKSCAN_FOLLOW_TRACING_UNWINDING_H

#include "follow/story/events.h"
#include "follow/tracing/program_modules.h"

enum {
    MOST_UNWOUND_FRAMES = 2048
};

/* Too large for a stack. */
struct unwinding {
    struct program_modules *modules;
    const struct machine *machine;
    /* The result, outermost first. */
    size_t count;
    struct shadow_frame frames[MOST_UNWOUND_FRAMES];
    uint64_t registers[MOST_UNWOUND_FRAMES][GENERAL_REGISTERS]; /* Only those that calls preserve are of use. */
};

/* Returns false if libdw fails. */
bool unwinding_open(struct unwinding *unwinding, struct program_modules *modules, const struct machine *machine);

/* From the machine's state, which must be the real one. It gives at least one frame. */
void unwinding_run(struct unwinding *unwinding, const struct follow_desk *desk);

#endif
