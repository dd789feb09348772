#include "outcome/growth.h"

void growth_recall(struct findings *findings, const struct past_record *records, size_t count)
{
    findings->has_previous = true;
    for (const struct past_record *past = records; past < records + count; past++) {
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

struct past_record growth_keep(const struct findings *findings, const struct handoff_record *record)
{
    return (struct past_record){ findings_site_of(findings, record), (uint16_t)record->kind,
                                 (uint16_t)lower_of(record->growth_streak, UINT16_MAX), record->direct,
                                 record->indirect_bytes };
}
