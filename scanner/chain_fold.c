#include "scanner/chain_fold.h"

#include <stdbool.h>

enum {
    LONGEST_RUN = 6,
    FEWEST_REPEATS = 3,
    STEPS_AT_EACH_END = LONGEST_RUN, /* Of a chain that is cut. */
};

static bool is_single(const struct fold_node *node)
{
    return node != NULL && node->run_length == 1;
}

static bool are_alike(const struct handoff_why_step *one, const struct handoff_why_step *other)
{
    return one->site == other->site && one->offset == other->offset && one->count == other->count;
}

/* Whether the `length` steps that end with `one` are like those that end with `other`. `other` may be a run of that
 * length. All else is single steps. */
static bool repeats(const struct fold_node *one, const struct fold_node *other, uint32_t length)
{
    for (; length > 0 && are_alike(&one->step, &other->step); length--) {
        one = one->earlier;
        other = is_single(other) ? other->earlier : other->run_steps;
    }
    return length == 0;
}

static void follow(struct fold_node *node, const struct fold_node *earlier)
{
    node->earlier = earlier;
    node->steps = (earlier != NULL ? earlier->steps : 0) + node->run_length;
    node->head = earlier == NULL || node->steps <= STEPS_AT_EACH_END ? node : earlier->head;
}

static void make_run(struct fold_node *node, const struct fold_node *earlier, uint32_t length, uint64_t count)
{
    node->run_steps = node->earlier;
    node->run_length = length;
    node->run_count = count;
    follow(node, earlier);
}

/* The single steps at the chain's end may be one more pass through the run before them, or make a new run. */
static void fold_end(struct fold_node *node)
{
    const struct fold_node *back[FEWEST_REPEATS * LONGEST_RUN + 1] = { node };
    uint32_t singles = 0;

    for (; singles < FEWEST_REPEATS * LONGEST_RUN && is_single(back[singles]); singles++)
        back[singles + 1] = back[singles]->earlier;

    const struct fold_node *run = back[singles];
    if (run != NULL && run->run_length == singles && singles > 1 && repeats(node, run, singles)) {
        make_run(node, run->earlier, singles, run->run_count + 1);
        return;
    }
    for (uint32_t length = 2; length * FEWEST_REPEATS <= singles; length++) {
        if (repeats(node, back[length], length * (FEWEST_REPEATS - 1))) {
            make_run(node, back[(size_t)length * FEWEST_REPEATS], length, FEWEST_REPEATS);
            return;
        }
    }
}

/* A row gives the offset of its last block, which leads out of it. */
void chain_fold_extend(struct fold_node *node, const struct fold_node *chain, struct handoff_why_step step)
{
    *node = (struct fold_node){
        .step = step, .blocks = (chain != NULL ? chain->blocks : 0) + step.count, .run_length = 1, .run_count = 1
    };
    if (is_single(chain) && chain->step.site == step.site) {
        node->step.count += chain->step.count;
        chain = chain->earlier;
    }
    follow(node, chain);
    fold_end(node);
}

/* Fills in the first `count` steps from the last backwards, and returns what comes before them. */
static const struct fold_node *list_backwards(const struct fold_node *node, struct folded_step *steps, size_t count)
{
    for (; count > 0; node = node->earlier) {
        const struct fold_node *part = node;

        for (uint32_t i = 0; i < node->run_length; i++, part = is_single(part) ? part->earlier : part->run_steps)
            steps[--count] = (struct folded_step){ .step = part->step };
        if (!is_single(node))
            steps[count].fold =
                (struct handoff_why_fold){ .run_length = node->run_length, .run_count = node->run_count };
    }
    return node;
}

size_t chain_fold_list(const struct fold_node *chain, struct folded_step steps[MOST_FOLDED_STEPS])
{
    if (chain == NULL)
        return 0;
    if (chain->steps <= MOST_FOLDED_STEPS) {
        list_backwards(chain, steps, chain->steps);
        return chain->steps;
    }

    const struct fold_node *head = chain->head;
    size_t tail_steps = 0;

    for (const struct fold_node *node = chain; tail_steps + node->run_length <= STEPS_AT_EACH_END; node = node->earlier)
        tail_steps += node->run_length;
    list_backwards(head, steps, head->steps);

    const struct fold_node *last_omitted = list_backwards(chain, steps + head->steps, tail_steps);
    steps[head->steps].fold.omitted_blocks = last_omitted->blocks - head->blocks;
    return head->steps + tail_steps;
}
