/* counters: looks for a reference count among the first bytes of a block, and logs its changes. A "counter" is any 16
 * bits there that have so far only moved by one. That takes in the low end of a wider count. Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_STORY_COUNTERS_H
#define LEAKSCAN_FOLLOW_STORY_COUNTERS_H

#include "follow/story/path_search.h"

enum {
    COUNTED_BYTES = 128,
    COUNTER_BYTES = sizeof(uint16_t),
};

/* A copy outside the reader's frame, from which the pointer has been read. A moment that has not been is all zeros. */
struct holder {
    struct moment origin; /* See struct copy. */
    uint64_t read_time;
    struct moment end; /* Only if that was its last read. */
};

struct change {
    struct moment moment;
    struct holder holder; /* On whose behalf it may be. */
    int by;
    /* For a rise: the call that it was for, if that could free or keep the block and has left the count alone. */
    struct activation *taker;
    struct moment takers_use;
};

struct counter {
    struct moment set; /* The last store that was no change by one. */
    int64_t first_value;
    int64_t value;
    bool is_ruled_out;
    bool has_fallen;
    bool is_certain; /* A branch after a fall has decided not to free the block. */
    unsigned trials; /* To find that out. */
    struct change *changes;
    size_t change_count;
    struct paths *paths; /* May be NULL. */
};

struct counters {
    struct counter items[COUNTED_BYTES / COUNTER_BYTES];
};

void counters_release(struct counters *counters);

/* Returns whether the store is a change by one, which is then logged. */
bool counter_note_store(struct counter *counter, uint16_t old_value, uint16_t new_value, struct change change);
void counter_note_set(struct counter *counter, struct moment moment);

/* Tells the changes since that read that the holder has ended. */
void counters_note_end(struct counters *counters, uint64_t read_time, struct moment end);

/* Returns NULL unless there is a counter, and its latest change is a rise other than to its first value. */
struct change *counter_latest_rise(const struct counter *counter);

/* Whether a rise may be for the store just before it. */
bool rise_is_prompt(struct moment rise, struct moment store);

/* Whether it may be for the call that has just been entered: its caller has made it, or has had it made. */
bool rise_is_for_call(struct moment rise, struct moment entry, story_set story);
/* Whether it has a taker that has ended, and has neither kept nor returned the pointer. */
bool rise_is_left_with_taker(const struct change *rise, story_set story);

/* The reference count, or NULL. */
const struct counter *counters_find(const struct counters *counters);
/* Or else the first counter that has been 1 and has risen, of which the report may know the name. */
const struct counter *counters_guess(const struct counters *counters);

#endif
