/* handoff_samples: works out, from the blocks that `sample` has chosen, how many each call site has in all.
 * Context: ordinary process.
 *
 * A block that had a chance of 1 in 100 stands for 99 others: that is its "weight". The allocator has told how many
 * blocks really have no stack, so the weights are scaled to add up to that: for each shape with enough lookalikes, and
 * for the other shapes of each kind together. A leak of one size is thus counted almost exactly. */
#ifndef LEAKSCAN_REPORT_HANDOFF_HANDOFF_SAMPLES_H
#define LEAKSCAN_REPORT_HANDOFF_HANDOFF_SAMPLES_H

#include "report/handoff/handoff_payload.h"
#include "report/model/report.h"

struct sent_sample {
    struct record *record;
    struct record *lookalike; /* The shape's record, or NULL. */
    struct handoff_count count;
    double weight; /* Of all its blocks. */
};

/* Starts with only the first two set. */
struct handoff_samples {
    struct report *report;
    struct arena *scratch;
    bool has_every_block;
    ARENA_LIST(struct sent_sample) list;
};

/* Each takes the chunk of its name, and returns false if that is damaged. */
bool handoff_samples_set_sampling(struct handoff_samples *samples, struct handoff_payload payload);
bool handoff_samples_add_sample(struct handoff_samples *samples, struct handoff_payload payload);

/* After the last chunk: gives the records their estimates. */
void handoff_samples_estimate(const struct handoff_samples *samples);

#endif
