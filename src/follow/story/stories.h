/* stories: what is known of each followed block: where its address is, when it was last used, and how its copies have
 * ended. common/follow/handoff_story.h has the terms. A copy is "lasting" if it lies outside the stack.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_STORY_STORIES_H
#define LEAKSCAN_FOLLOW_STORY_STORIES_H

#include "common/follow/follow_protocol.h"
#include "follow/story/counters.h"

enum {
    MOST_COPIES = 4096,
    MOST_ENDINGS = 4,
    FILTER_SLOTS = 1 << 14,
    BLOCK_FILTER_SHIFT = 6,
};

struct copy {
    uintptr_t place;
    uintptr_t value;
    struct story *story;
    struct activation *frame; /* NULL for a lasting one. */
    struct moment made;
    /* The making of the first copy in a line that has handed the pointer on with no rise of a count in between. */
    struct moment origin;
    uint64_t read_time;                /* The latest from outside its frame, or 0. */
    const struct activation *moved_by; /* Has read it, and stored the pointer elsewhere. May be NULL. */
    bool was_moved_in_bulk;            /* As when an array grows. */
    bool is_blameless;                 /* Its end says nothing, as on the stack of another thread. */
    struct paths *paths;               /* As it was made. May be NULL. */
};

struct ending {
    struct handoff_end facts;
    struct moment moment;
    struct moment origin;                 /* The copy's, if it was lasting. */
    uint64_t tail_jumps[KEPT_TAIL_JUMPS]; /* With DROP_FREED. */
    struct paths paths;
};

/* It falls as a block takes more than its share of the budget. */
enum attention {
    ATTENTION_FULL,
    ATTENTION_TO_STORES, /* Only those to its lasting copies, and to its reference count. */
    ATTENTION_NONE,
};

struct story {
    struct address_range block;
    uintptr_t handle; /* What the program takes for its address. That is past a header, if its own allocator has one. */
    story_set bit;
    uint32_t flags; /* enum story_flag */
    enum attention attention;
    uint64_t spent_ns;
    uint64_t first_activation; /* Those with a lower number were under way when it was allocated. */
    bool has_had_lasting_handle;
    unsigned search_count; /* For paths. */

    struct moment last_use;
    struct activation *owner; /* The outermost call that had the pointer then. */
    struct paths variables;   /* That held it in the owner. */
    struct moment last_read;  /* Of a copy outside the reader's frame. The next three describe that. */
    uintptr_t read_place;
    struct holder read_holder;
    uintptr_t awaited_place; /* Where libc's reader may still have to store it, or 0. */
    uintptr_t stored_place;  /* Of the latest copy outside its maker's frame. */
    uint64_t rise_time;      /* The latest, of any counter. */
    struct counter *risen;   /* That counter, or NULL. */
    size_t ending_count;
    struct ending endings[MOST_ENDINGS]; /* Latest first. */
    uint64_t vanishing_time;             /* When a copy was last found to have gone unobserved. */
    struct counters counters;
};

/* Too large for a stack. */
struct stories {
    story_set live;
    story_set touched; /* Something has happened to these. It is for the user to clear. */
    uint64_t time;
    struct story items[FOLLOW_SLOTS];
    size_t copy_count;
    struct copy copies[MOST_COPIES];
    /* Most addresses have nothing to do with us, and a zero in these says so at once. */
    uint8_t block_filter[FILTER_SLOTS];
    uint16_t copy_filter[FILTER_SLOTS];
};

#define STORIES_FOR_EACH(story, stories, set)                                                          \
    for (story_set rest_ = (set); rest_ != 0 && ((story) = &(stories)->items[__builtin_ctzll(rest_)]); \
         rest_ &= rest_ - 1)

struct story *stories_begin(struct stories *stories, unsigned slot, struct address_range block);
void stories_forget(struct stories *stories, unsigned slot);
/* Adds a set of enum story_flag to some of them. */
void stories_flag(struct stories *stories, story_set set, uint32_t flags);

struct story *stories_search(struct stories *stories, uintptr_t address);

/* The story of the block that holds the address, or NULL. */
ALWAYS_INLINE struct story *stories_find(struct stories *stories, uintptr_t address)
{
    return UNLIKELY(stories->block_filter[(address >> BLOCK_FILTER_SHIFT) % FILTER_SLOTS])
               ? stories_search(stories, address)
               : NULL;
}

static inline bool story_is_handle(const struct story *story, uintptr_t value)
{
    return value == story->block.start || value == story->handle;
}

/* False only if no copy has a byte in the range. */
ALWAYS_INLINE bool stories_may_have_copy(const struct stories *stories, struct address_range range)
{
    const uint16_t *filter = stories->copy_filter;

    return range.end - range.start > WORD_BYTES ? stories->copy_count > 0
                                                : (filter[range.start / WORD_BYTES % FILTER_SLOTS] |
                                                   filter[(range.end - 1) / WORD_BYTES % FILTER_SLOTS]) != 0;
}

static inline bool copy_overlaps(const struct copy *copy, struct address_range range)
{
    return copy->place < range.end && copy->place + WORD_BYTES > range.start;
}

/* Returns NULL if there is none. */
struct copy *stories_find_copy(struct stories *stories, uintptr_t place);
/* Returns NULL if there is no room. */
struct copy *stories_add_copy(struct stories *stories, struct copy copy);
/* The last copy takes its place, so a loop that removes must run backwards. */
void stories_remove_copy(struct stories *stories, struct copy *copy);

/* Whether it still points into its block, perhaps to another part. */
bool copy_is_intact(struct copy *copy, struct memory_cache *memory);
/* Removes those that do not, though nobody has seen the stores. */
void stories_check_copies(struct stories *stories, struct memory_cache *memory);

story_set stories_with_copies(const struct stories *stories);
/* Whether the block has a lasting copy that could own it, other than `except`. */
bool stories_have_holder(const struct stories *stories, const struct story *story, const struct copy *except);

/* For the shadow stacks. */
void stories_leave_activation(void *stories, struct activation *activation);

/* Returns NULL if the copy's end does not matter. Otherwise the rest is to be filled in. */
struct ending *stories_add_ending(const struct stories *stories, const struct copy *copy, enum drop_way how,
                                  struct moment moment);

#endif
