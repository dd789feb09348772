/* drop_clues: a followed block's story as the hand-off tells it, before the report has drawn a conclusion.
 * common/follow/handoff_story.h has the terms.
 * Context: ordinary process. Declarations only. */
#ifndef LEAKSCAN_REPORT_MODEL_DROP_CLUES_H
#define LEAKSCAN_REPORT_MODEL_DROP_CLUES_H

#include "common/follow/handoff_story.h"
#include "report/model/drop.h"
#include "report/model/place_path.h"

struct clue_path {
    struct place_path path;
    uint32_t reach; /* enum path_reach */
};

struct clue_paths {
    struct clue_path *items;
    size_t count;
};

struct used_frame {
    struct location *location;
    struct location *left; /* May be NULL. */
    uint32_t flags;        /* enum used_frame_flag */
};

struct used_stack {
    struct used_frame *items; /* Without the frames in our library, or those within them. */
    size_t count;
    size_t owner;
};

struct copy_end {
    struct handoff_end facts;
    struct stack *stack;
    struct stack *holder_allocated; /* With DROP_FREED. */
    struct stack *tail_jumps;       /* With DROP_FREED. May be NULL. */
    struct clue_paths paths;
};

struct drop_clues {
    uint32_t flags; /* enum story_flag */
    struct used_stack use;
    struct used_stack takers_use; /* See struct handoff_use. May be empty. */
    struct clue_paths variables;
    ARENA_LIST(struct copy_end) ends;
    struct clue_paths count_paths;
    bool is_count_certain;
};

#endif
