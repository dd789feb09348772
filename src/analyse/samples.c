#include "analyse/samples.h"

#include "analyse/tally.h"

struct sample {
    uint32_t site;
    uint32_t shape_site;
    uint64_t kind;
    uint64_t block_size;
    uint64_t blocks;
};

static int compare_samples(const struct sample *left, const struct sample *right)
{
    return memcmp(left, right, offsetof(struct sample, blocks));
}

static bool sample_is_before(const void *left, const void *right)
{
    return compare_samples(left, right) < 0;
}

static bool join_samples(void *kept, const void *other)
{
    if (compare_samples(kept, other) != 0)
        return false;
    ((struct sample *)kept)->blocks += ((const struct sample *)other)->blocks;
    return true;
}

struct list samples_collect(struct findings *findings)
{
    const struct block_source *blocks = findings->blocks;
    struct list samples = LIST_OF(struct sample, findings->allocate);
    struct block_record block;

    for (uint32_t i = 0; i < stable_array_count(blocks->drawn_blocks); i++) {
        const struct drawn_block *drawn = stable_array_at(blocks->drawn_blocks, i);

        if (!block_tree_find_start(blocks->heap_blocks, drawn->start, &block) || (*block.mark & MARK_LEFT_OUT))
            continue;

        const struct sample sample = { block.site, drawn->shape_site, tally_kind_of(*block.mark), block.size, 1 };

        findings->is_out_of_memory |= list_join_or_append(&samples, 0, &sample, join_samples) < 0;
    }
    return samples;
}

void samples_send(struct findings *findings, struct list *samples)
{
    list_sort_and_join(samples, 0, sample_is_before, join_samples);
    for (size_t i = 0; i < samples->count; i++) {
        const struct sample *sample = (const struct sample *)samples->items + i;
        const struct handoff_sample sent = { findings_find_record(findings, sample->site, sample->kind),
                                             findings_find_record(findings, sample->shape_site, sample->kind),
                                             sample->block_size, sample->blocks };

        if (sent.record != HANDOFF_NONE)
            findings_add_detail(findings, HANDOFF_SAMPLE, &sent, sizeof sent, NULL, 0);
    }
}
