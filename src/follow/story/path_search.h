/* path_search: lists the ways from a function's registers and frame to a word of memory. The report gives the word the
 * name of the first way that DWARF knows as a variable.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_STORY_PATH_SEARCH_H
#define LEAKSCAN_FOLLOW_STORY_PATH_SEARCH_H

#include "common/follow/handoff_story.h"
#include "follow/story/shadow_stack.h"

enum {
    MOST_PATHS = 12
};

struct paths {
    size_t count;
    struct handoff_story_path items[MOST_PATHS];
};

void paths_add(struct paths *paths, struct handoff_story_path path);

/* The word itself, which lies in the frame of `depth`. `address` is the instruction that the innermost frame is at. */
struct handoff_story_path path_in_frame(const struct machine *machine, const struct shadow_stack *stack, size_t depth,
                                        uintptr_t address, uintptr_t place);

/* Through the pointers that the innermost frame has, and with two `offset_count` also through what those point to. */
void path_search(const struct machine *machine, const struct shadow_stack *stack, uintptr_t address, uintptr_t place,
                 unsigned offset_count, struct paths *paths);

#endif
