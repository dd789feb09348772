#include "outcome/growth.h"

void growth_recall(struct findings *findings, const struct list *records)
{
    findings->has_previous = true;
    for (size_t i = 0; i < records->count; i++) {
        const struct past_record *past = (const struct past_record *)records->items + i;
        struct handoff_record *record = findings_record(findings, past->site, past->kind);

        record->previous.bytes += past->direct.bytes;
        record->previous.blocks += past->direct.blocks;
        record->previous_indirect_bytes += past->indirect_bytes;
        record->growth_streak = past->growth_streak;
    }
    for (size_t i = 0; i < findings->records.count; i++) {
        struct handoff_record *record = findings_record_at(findings, i);
        bool has_grown =
            record->direct.bytes + record->indirect_bytes > record->previous.bytes + record->previous_indirect_bytes;

        record->growth_streak = has_grown ? record->growth_streak + 1 : 0;
    }
}

struct kept_record growth_keep(const struct findings *findings, const struct handoff_record *record)
{
    const struct site *site = block_source_site(findings->blocks, findings_site_of(findings, record));
    struct kept_record kept = { .past = { findings_site_of(findings, record), (uint16_t)record->kind,
                                          (uint16_t)lower_of(record->growth_streak, UINT16_MAX), record->direct,
                                          record->indirect_bytes },
                                .is_shape = (site->flags & SITE_IS_SHAPE) != 0 };

    if (kept.is_shape)
        kept.shape = *(const struct block_shape *)stable_array_at(findings->blocks->shapes, site->type);
    kept.shape.class_name = NULL;
    return kept;
}

/* Returns SITE_NONE if there is none. */
static uint32_t present_site(struct kept_record kept, uint32_t tracked_site_count, struct shapes *shapes)
{
    if (!kept.is_shape)
        return kept.past.site < tracked_site_count ? kept.past.site : SITE_NONE;
    kept.shape.flags &= SITE_OF_LOADER;
    return shapes != NULL && kept.shape.kind < SHAPE_KIND_COUNT ? shapes_site_of(shapes, kept.shape) : SITE_NONE;
}

struct list growth_renumber(const struct kept_record *records, size_t count, uint32_t tracked_site_count,
                            struct shapes *shapes, list_allocator *allocate)
{
    struct list renumbered = LIST_OF(struct past_record, allocate);

    for (size_t i = 0; i < count; i++) {
        struct past_record past = records[i].past;

        past.site = present_site(records[i], tracked_site_count, shapes);
        if (past.kind < LEAK_KIND_COUNT && past.site != SITE_NONE)
            list_append(&renumbered, &past, 1);
    }
    return renumbered;
}
