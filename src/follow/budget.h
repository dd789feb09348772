/* budget: shares out the time that following may add to a run.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_BUDGET_H
#define LEAKSCAN_FOLLOW_BUDGET_H

#include "follow/story/stories.h"

struct budget {
    uint64_t left_ns;
    uint64_t charged_at_ns;
    uint64_t quiet_ns;  /* Spent since anything last happened to a block that has our full attention. */
    story_set involved; /* Since the last charge. It is for the user to add to. */
    story_set payers;
};

/* `limit_ns` is 0 for none. */
struct budget budget_start(uint64_t limit_ns);

/* The time since the last charge was the program's own. Each of its `stops` has still cost it something. */
void budget_skip(struct budget *budget, uint64_t stops);
/* That time was ours. A block that has had too much of it gets less attention from then on. */
void budget_charge(struct budget *budget, struct stories *stories);

/* Whether it is worth going on step by step, for a block that watchpoints cannot cover. */
bool budget_has_patience(const struct budget *budget);
bool budget_is_spent(const struct budget *budget);

/* Those with our full attention. */
story_set budget_attended(const struct stories *stories);

#endif
