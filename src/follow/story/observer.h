/* observer: finds the events in what a step of the machine has done, or in a step that only the real thread has taken.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_STORY_OBSERVER_H
#define LEAKSCAN_FOLLOW_STORY_OBSERVER_H

#include "follow/machine/code_cache.h"
#include "follow/story/events.h"

enum {
    UNKNOWN_REACH_WORDS = 8
};

/* The memory that an instruction may touch, which the machine does not know. */
struct unknown_step {
    uintptr_t address; /* 0 if there is none. */
    struct address_range reach;
    uintptr_t old_words[UNKNOWN_REACH_WORDS];
};

/* The scene's address is that of `instruction`, and may be changed. */
void observer_see_step(struct scene *scene, const struct known_instruction *instruction);

/* The machine has stopped at such an instruction. The second is for when the real thread is past it. */
struct unknown_step observer_expect_unknown(const struct scene *scene);
void observer_see_unknown(struct scene *scene, const struct unknown_step *step);

void observer_see_system_call(const struct scene *scene);
/* A watchpoint on this place has fired. */
void observer_see_trap(const struct scene *scene, uintptr_t place, bool may_be_read);

/* After any stop: whether libc has now stored a pointer that a trap has shown it to read. */
void observer_see_awaited_places(const struct scene *scene);

#endif
