/* followed_blocks: picks the blocks that `follow` is after, and tells the follower what the allocator does to them and
 * to the blocks that point to them. common/follow/follow_protocol.h has the terms. Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_BLOCKS_FOLLOWED_BLOCKS_H
#define LEAKSCAN_TRACK_BLOCKS_FOLLOWED_BLOCKS_H

#include "index/block_tree.h"
#include "index/following.h"

/* NULL without `follow`. It is in memory of our own, which no scan takes for a root. */
extern INTERNAL struct following *following;

/* Returns whether the follower is there, having started it if need be. NULL until our constructor has run. */
extern INTERNAL bool (*followed_blocks_summon)(void);

/* `plan` is the option origin-follow, or NULL. */
void followed_blocks_set_up(const char *plan, bool is_first_process);
/* For a forked child, which the follower does not trace. */
void followed_blocks_forget(void);

/* Returns NULL if the site is no target's. */
struct follow_target *followed_blocks_find_target(uint32_t site);
/* For each new block of a target's site. */
void followed_blocks_offer(struct follow_target *target, uint64_t ordinal, struct address_range range);
/* For each block that is freed, or has been resized. */
void followed_blocks_note_free(uintptr_t start);
bool followed_blocks_include(uintptr_t address);
void followed_blocks_tell(struct follow_note note);

static inline bool followed_blocks_exist(void)
{
    return UNLIKELY(following != NULL) && following->live_slots != 0;
}

#endif
