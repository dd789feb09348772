/* events: adds to the stories what one thread does: a use of a block, and the making or the end of a copy.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_STORY_EVENTS_H
#define LEAKSCAN_FOLLOW_STORY_EVENTS_H

#include "follow/machine/explorer.h"
#include "follow/story/stories.h"

enum {
    MOST_SEARCHES = 256 /* For the paths of one block. */
};

/* What the events need to know of the program as a whole. Each function is given `exploration.context`. */
struct surroundings {
    const struct follow_desk *desk;
    struct exploration exploration; /* With only its functions and their context. */
    bool (*is_global)(void *context, uintptr_t place);
    bool (*is_on_some_stack)(void *context, uintptr_t place);
};

/* One thread, just after an instruction. */
struct scene {
    struct stories *stories;
    const struct surroundings *surroundings;
    struct machine *machine;
    struct shadow_stack *stack;
    uintptr_t address; /* Inside that instruction. */
};

static inline bool is_runtime_code(const struct follow_desk *desk, uintptr_t address)
{
    return range_contains(desk->libc, address) || range_contains(desk->loader, address) ||
           range_contains(desk->allocator, address);
}

/* What our library does with a pointer, or the allocator on its behalf, is none of the program's doing. Nor is it
 * when the loader saves the registers, to bind a function. */
static inline bool is_libraries_work(const struct follow_desk *desk, const struct shadow_frame *frame,
                                     uintptr_t address)
{
    return range_contains(desk->library, address) || range_contains(desk->loader, address) ||
           (frame->is_under_library && is_runtime_code(desk, address));
}

static inline bool scene_is_libraries(const struct scene *scene)
{
    return is_libraries_work(scene->surroundings->desk, shadow_stack_top(scene->stack), scene->address);
}

static inline bool scene_is_in_call(const struct scene *scene, const struct activation *call)
{
    return call != NULL && call->depth < scene->stack->count && scene->stack->frames[call->depth].activation == call;
}

struct moment events_moment(const struct scene *scene);
void events_use(const struct scene *scene, struct story *story);
void events_read_copy(const struct scene *scene, struct copy *copy);
/* `place` now points into a followed block. Does nothing if that is known. */
void events_make_copy(const struct scene *scene, uintptr_t place);
/* Ends each copy in the range that points into its block no more. */
void events_check_copies(const struct scene *scene, struct address_range written);

/* The innermost function has been given the pointer, or has returned it to that one. */
void events_receive(const struct scene *scene, struct story *story, unsigned register_number);
void events_return(const struct scene *scene, struct story *story, struct activation *callee);

/* The paths to a place, to be freed. Returns NULL if there are none. */
struct paths *events_keep_paths(const struct scene *scene, struct story *story, uintptr_t place);
struct exploration events_exploration_for(const struct scene *scene, const struct story *story);

void events_take_note(const struct scene *scene, const struct follow_note *note);

#endif
