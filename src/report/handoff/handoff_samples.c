#include "report/handoff/handoff_samples.h"

#include <math.h>

#include "report/base/table.h"

enum {
    FEWEST_SAMPLES_TO_SCALE_UP = 5
};

#define LARGEST_ESTIMATE 1e18

/* Blocks without a stack, and the samples that stand for them. */
struct group {
    double bytes;
    double estimated_bytes;
    double samples; /* A block that was nearly sure to be chosen tells little of others, and counts for less. */
};

bool handoff_samples_set_sampling(struct handoff_samples *samples, struct handoff_payload payload)
{
    const struct handoff_sampling *sent = payload.head;

    samples->report->sample_bytes = sent->mean_bytes;
    samples->has_every_block = sent->has_every_block != 0;
    return sent->mean_bytes != 0 && sent->mean_bytes <= INT64_MAX;
}

bool handoff_samples_add_sample(struct handoff_samples *samples, struct handoff_payload payload)
{
    const struct handoff_sample *sent = payload.head;
    struct report *report = samples->report;
    struct sent_sample sample = { .count = { sent->block_size * sent->blocks, sent->blocks } };

    if (report->sample_bytes == 0 || sent->record >= report->records.count || sent->blocks == 0 ||
        (sent->lookalike_record != HANDOFF_NONE && sent->lookalike_record >= report->records.count))
        return false;
    sample.record = report->records.items[sent->record];
    sample.lookalike = sent->lookalike_record != HANDOFF_NONE ? report->records.items[sent->lookalike_record] : NULL;
    if (sample.record->stack->shape != NULL ||
        (sample.lookalike != NULL &&
         (sample.lookalike->stack->shape == NULL || sample.lookalike->kind != sample.record->kind)))
        return false;
    /* A block's chance is 1 - exp(-size / mean), except that with a mean of 1 each is chosen. */
    if (report->sample_bytes > 1 && sent->block_size > 0)
        sample.weight = (double)sent->blocks / expm1((double)sent->block_size / (double)report->sample_bytes);
    if (sample.lookalike != NULL)
        LIST_APPEND(report->arena, sample.lookalike->lookalikes, (struct ownership){ sample.record, sample.count });
    LIST_APPEND(samples->scratch, samples->list, sample);
    return true;
}

static double size_of(const struct sent_sample *sample)
{
    return (double)sample->count.bytes / (double)sample->count.blocks;
}

static void add_to_group(struct group *group, const struct sent_sample *sample)
{
    const double usable =
        sample->lookalike != NULL ? (double)sample->lookalike->stack->shape->block_size : size_of(sample);

    group->estimated_bytes += sample->weight * usable;
    group->samples += (double)sample->count.blocks * sample->weight / (sample->weight + (double)sample->count.blocks);
}

static struct group *group_of_shape(struct table *groups, const struct record *record)
{
    const uintptr_t key = (uintptr_t)record;

    return table_find_or_create(groups, &key, sizeof key, sizeof(struct group));
}

/* Returns NULL unless the shape has enough lookalikes to be a group by itself. */
static struct group *own_group(struct table *groups, const struct record *record)
{
    struct group *group = record != NULL && record->lookalikes.count > 0 ? group_of_shape(groups, record) : NULL;

    return group != NULL && round(group->samples) >= FEWEST_SAMPLES_TO_SCALE_UP ? group : NULL;
}

/* There cannot be more than the allocator has. But only a fair sample of many shows that there are no fewer, and in an
 * attached process the blocks from before had no chance. */
static double scale_of(const struct handoff_samples *samples, const struct group *group)
{
    if (!samples->has_every_block || group->estimated_bytes == 0)
        return 1;

    const double scale = group->bytes / group->estimated_bytes;

    return report_has_method(samples->report, METHOD_SAMPLED) && round(group->samples) >= FEWEST_SAMPLES_TO_SCALE_UP
               ? scale
               : fmin(scale, 1);
}

void handoff_samples_estimate(const struct handoff_samples *samples)
{
    struct table groups = { .arena = samples->scratch };
    struct group rests[LEAK_KIND_COUNT] = { 0 };

    LIST_FOR_EACH (sample, samples->list) {
        if (sample->lookalike != NULL)
            add_to_group(group_of_shape(&groups, sample->lookalike), sample);
    }
    LIST_FOR_EACH (entry, samples->report->records) {
        const struct record *record = *entry;

        if (record->stack->shape == NULL)
            continue;

        struct group *own = own_group(&groups, record);

        (own != NULL ? own : &rests[record->kind])->bytes += (double)record->direct.bytes;
    }
    LIST_FOR_EACH (sample, samples->list) {
        if (own_group(&groups, sample->lookalike) == NULL)
            add_to_group(&rests[sample->record->kind], sample);
    }
    LIST_FOR_EACH (sample, samples->list) {
        const struct group *own = own_group(&groups, sample->lookalike);
        const double blocks = sample->weight * scale_of(samples, own != NULL ? own : &rests[sample->record->kind]);

        count_add(&sample->record->unsampled,
                  (struct handoff_count){ (uint64_t)fmin(round(blocks * size_of(sample)), LARGEST_ESTIMATE),
                                          (uint64_t)fmin(round(blocks), LARGEST_ESTIMATE) });
    }
}
