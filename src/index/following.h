/* following: the state of `follow` in the watched process. common/follow/follow_protocol.h has the terms.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_INDEX_FOLLOWING_H
#define LEAKSCAN_INDEX_FOLLOWING_H

#include "common/follow/follow_protocol.h"
#include "common/follow/handoff_story.h"

struct follow_target {
    uint64_t site_key;
    uint64_t ordinal;
    _Atomic uint32_t state;      /* enum target_state */
    _Atomic uint32_t live_count; /* Of its blocks that have a slot. */
    _Atomic uint32_t exact_tries;
    _Atomic uint32_t later_tries;
};

struct follow_slot {
    struct address_range block; /* An empty block counts as one byte long. */
    struct follow_target *target;
};

enum follower_state {
    FOLLOWER_UNASKED,
    FOLLOWER_STARTING,
    FOLLOWER_PRESENT,
    FOLLOWER_GONE,
};

struct following {
    struct follow_desk desk;
    _Atomic uint32_t follower; /* enum follower_state */
    bool is_first_process;
    int process_id; /* That it traces. */
    struct handoff_following outcome;
    size_t target_count;
    struct follow_target targets[MOST_FOLLOW_TARGETS];
    /* A bit for each slot. A thread takes one, fills it in, and then makes it live. */
    _Atomic uint64_t taken_slots;
    _Atomic uint64_t live_slots;
    struct follow_slot slots[FOLLOW_SLOTS];
};

/* Returns FOLLOW_SLOTS if no followed block holds the address. */
static inline unsigned following_find_slot(const struct following *following, uintptr_t address)
{
    for (uint64_t live = following->live_slots; live != 0; live &= live - 1) {
        const unsigned slot = (unsigned)__builtin_ctzll(live);

        if (range_contains(following->slots[slot].block, address))
            return slot;
    }
    return FOLLOW_SLOTS;
}

#endif
