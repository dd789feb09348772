/* chain_fold: keeps a chain of pointers short enough to read, however many blocks it has. Blocks in a row from one site
 * make one "step", a "run" of steps that repeats is kept once, and a chain that is still long loses its middle.
 * Context: any. Allocates nothing.
 *
 * A chain is a node that links back to those before it, and no node changes once it is made. So chains that start alike
 * share their nodes, and adding a block takes constant time. */
#ifndef LEAKSCAN_SCANNER_CHAIN_FOLD_H
#define LEAKSCAN_SCANNER_CHAIN_FOLD_H

#include <stddef.h>

#include "common/handoff.h"

enum {
    MOST_FOLDED_STEPS = 16
};

/* The last step of a chain, or of the run that ends it. */
struct fold_node {
    struct handoff_why_step step;
    const struct fold_node *earlier;   /* What comes before the step or the run, or NULL. */
    const struct fold_node *run_steps; /* The run's other steps, from the last backwards. */
    const struct fold_node *head;      /* The last node of the part that a cut leaves at the start. */
    uint64_t blocks;                   /* In the whole chain. */
    uint32_t steps;                    /* Likewise, with each run counted once. */
    uint32_t run_length;               /* 1 if there is no run. */
    uint64_t run_count;                /* Likewise. */
};

struct folded_step {
    struct handoff_why_step step;
    struct handoff_why_fold fold; /* But for `record` and `step`. */
};

/* Makes `node` the chain that goes on from `chain`, which may be NULL, with `step`. */
void chain_fold_extend(struct fold_node *node, const struct fold_node *chain, struct handoff_why_step step);

/* Lists the steps, nearest the root first, and returns how many there are. `chain` may be NULL. */
size_t chain_fold_list(const struct fold_node *chain, struct folded_step steps[MOST_FOLDED_STEPS]);

#endif
