#include "follow/budget.h"

#include "platform/clock.h"

#define STOP_COST_NS (25 * NS_PER_US)
/* The shares of an unlimited budget must be finite too, or a loop that never ends would be stepped through for ever. */
#define LONGEST_PATIENCE_NS (10 * NS_PER_SECOND)

/* Each share is a part of what is left, so that the last block still gets some. */
enum {
    PATIENCE_SHARES = 8,
    BLOCK_SHARES = 2,
    MOST_ACTIVATIONS = 4 << 20, /* This bounds our memory. */
};

struct budget budget_start(uint64_t limit_ns)
{
    return (struct budget){ .left_ns = limit_ns != 0 ? limit_ns : UINT64_MAX,
                            .charged_at_ns = platform_monotonic_ns() };
}

void budget_skip(struct budget *budget, uint64_t stops)
{
    budget->charged_at_ns = platform_monotonic_ns() - stops * STOP_COST_NS;
}

story_set budget_attended(const struct stories *stories)
{
    const struct story *story;
    story_set attended = 0;

    STORIES_FOR_EACH (story, stories, stories->live)
        attended |= story->attention == ATTENTION_FULL ? story->bit : 0;
    return attended;
}

/* Each block that is involved pays in full, or many busy ones would use up all together. A quiet stretch is paid for by
 * those that were involved last. */
void budget_charge(struct budget *budget, struct stories *stories)
{
    const uint64_t now_ns = platform_monotonic_ns(), spent_ns = now_ns - budget->charged_at_ns;
    struct story *story;

    budget->left_ns -= lower_of(budget->left_ns, spent_ns);
    budget->quiet_ns = budget->involved & budget_attended(stories) ? 0 : budget->quiet_ns + spent_ns;
    budget->payers = (budget->involved != 0 ? budget->involved : budget->payers) & stories->live;
    budget->involved = 0;
    budget->charged_at_ns = now_ns;
    STORIES_FOR_EACH (story, stories, budget->payers) {
        story->spent_ns += spent_ns;
        if (story->attention != ATTENTION_NONE &&
            (story->spent_ns > budget->left_ns / BLOCK_SHARES ||
             (activation_count() > MOST_ACTIVATIONS / 2 && story->spent_ns > NS_PER_SECOND / 10))) {
            story->attention++;
            story->spent_ns = 0;
            story->flags |= STORY_OVER_BUDGET;
        }
    }
}

bool budget_has_patience(const struct budget *budget)
{
    return budget->quiet_ns < lower_of(budget->left_ns / PATIENCE_SHARES, LONGEST_PATIENCE_NS);
}

bool budget_is_spent(const struct budget *budget)
{
    return budget->left_ns == 0 || activation_count() > MOST_ACTIVATIONS;
}
