#include "inspect/scan/history.h"

#include <errno.h>
#include <string.h>

#include "image/own/scan_memory.h"
#include "inspect/scan/request.h"
#include "outcome/growth.h"

struct history {
    bool is_valid;
    bool has_memory;
    uint64_t memory_parts[MEMORY_PART_COUNT];
    size_t count;
    struct kept_record records[];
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

struct list history_recall(enum scan_trigger trigger, uint32_t tracked_site_count, struct shapes *shapes)
{
    if (history == NULL || !takes_part(trigger) || !history->is_valid)
        return SCAN_LIST(struct past_record);
    return growth_renumber(history->records, history->count, tracked_site_count, shapes, scan_memory_resize);
}

void history_compare(enum scan_trigger trigger, const struct list *past, struct findings *findings)
{
    if (history == NULL || !takes_part(trigger))
        return;
    if (history->is_valid)
        growth_recall(findings, past);
    if (trigger_is_last(trigger) || findings->is_out_of_memory)
        return;
    history->is_valid = false;
    history->count = 0;
    for (size_t i = 0; i < findings->records.count && history->count < capacity; i++) {
        const struct handoff_record *record = findings_record_at(findings, i);

        if (record->direct.blocks > 0)
            history->records[history->count++] = growth_keep(findings, record);
    }
    history->is_valid = true;
}

void history_compare_memory(enum scan_trigger trigger, struct handoff_memory *memory)
{
    if (history == NULL || !takes_part(trigger))
        return;
    memory->has_previous = history->has_memory;
    memcpy(memory->previous_parts, history->memory_parts, sizeof memory->previous_parts);
    memcpy(history->memory_parts, memory->parts, sizeof history->memory_parts);
    history->has_memory = true;
}
