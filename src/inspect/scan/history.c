#include "inspect/scan/history.h"

#include <errno.h>
#include <string.h>

#include "inspect/scan/request.h"

struct past_record {
    uint32_t site;
    uint16_t kind;
    uint16_t growth_streak;
    struct handoff_count direct;
    uint64_t indirect_bytes;
};

struct history {
    bool is_valid;
    size_t count;
    struct past_record records[];
};

static struct history *history;
static size_t capacity;

static size_t history_bytes(size_t record_count)
{
    return sizeof *history + record_count * sizeof *history->records;
}

/* A scope sees only some of the blocks. */
static bool takes_part(enum scan_trigger trigger)
{
    return trigger != TRIGGER_SCOPE;
}

void history_forget(void)
{
    if (history != NULL)
        platform_unmap_pages(history, history_bytes(capacity));
    history = NULL;
    capacity = 0;
}

void history_reserve(enum scan_trigger trigger, uint32_t site_count, struct warnings *warnings)
{
    const size_t needed = (size_t)site_count * LEAK_KIND_COUNT;

    if (!takes_part(trigger) || trigger_is_last(trigger) || needed <= capacity)
        return;

    struct history *larger = platform_map_shared_pages(history_bytes(2 * needed));
    if (larger != NULL && history != NULL)
        memcpy(larger, history, history_bytes(history->count));
    history_forget();
    history = larger;
    capacity = larger != NULL ? 2 * needed : 0;
    if (larger == NULL)
        warnings_add(warnings, "cannot keep this scan's figures", -ENOMEM, "growth is not shown.");
}

static void recall(struct findings *findings)
{
    for (const struct past_record *past = history->records; past < history->records + history->count; past++) {
        struct handoff_record *record = findings_record(findings, past->site, past->kind);

        record->previous = past->direct;
        record->previous_indirect_bytes = past->indirect_bytes;
        record->growth_streak = past->growth_streak;
    }
    for (size_t i = 0; i < findings->records.count; i++) {
        struct handoff_record *record = findings_record_at(findings, i);
        bool has_grown =
            record->direct.bytes + record->indirect_bytes > record->previous.bytes + record->previous_indirect_bytes;

        record->growth_streak = has_grown ? record->growth_streak + 1 : 0;
    }
}

void history_compare(enum scan_trigger trigger, struct findings *findings)
{
    if (history == NULL || !takes_part(trigger))
        return;
    findings->has_previous = history->is_valid;
    if (history->is_valid)
        recall(findings);
    if (trigger_is_last(trigger) || findings->is_out_of_memory)
        return;
    history->is_valid = false;
    history->count = 0;
    for (size_t i = 0; i < findings->records.count && history->count < capacity; i++) {
        const struct handoff_record *record = findings_record_at(findings, i);

        if (record->direct.blocks > 0)
            history->records[history->count++] =
                (struct past_record){ findings_site_of(findings, record), (uint16_t)record->kind,
                                      (uint16_t)lower_of(record->growth_streak, UINT16_MAX), record->direct,
                                      record->indirect_bytes };
    }
    history->is_valid = true;
}
