/* count_pairs: matches each fall of a reference count with the rise that it has undone, so that the rise with no fall
 * stands out. Nothing in the program says which belong together, so a match is "sure" only on good evidence. The
 * changes of the other matches are all listed. Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_STORY_COUNT_PAIRS_H
#define LEAKSCAN_FOLLOW_STORY_COUNT_PAIRS_H

#include "follow/story/counters.h"
#include "report/base/arena.h"

/* The changes of one stack in one direction, less those in pairs. */
struct change_total {
    struct moment first;
    struct handoff_count_change sum;
};

struct pair_total {
    struct moment rise;
    struct moment fall;
    uint64_t times;
};

struct count_summary {
    ARENA_LIST(struct change_total *) changes; /* The odd ones first, and then by time. */
    ARENA_LIST(struct pair_total *) pairs;     /* Most times first. */
    ARENA_LIST(uint64_t) odd_times;            /* Of the rises that no fall has matched. */
    const struct change *handed;               /* The latest of those that was left with its taker, or NULL. */
};

/* `story` is the block's bit in the sets of an activation. */
struct count_summary count_pairs_summarise(struct arena *arena, const struct counter *counter, story_set story);

/* Whether the rise that was made for a copy of this origin is one that no fall has matched. */
bool count_pairs_is_for_odd_rise(const struct count_summary *summary, const struct counter *counter,
                                 struct moment origin);

#endif
