/* findings: what a scan found, numbered as the hand-off will send it.
 * Context: threads stopped, or a snapshot. */
#include "inspect/findings.h"

#include "inspect/scan_memory.h"
#include "track/block_tree.h"
#include "track/settings.h"
#include "track/site_store.h"

/* Naming the frames that hold roots can add some to the table. */
enum {
    SPARE_FRAMES = 1 << 16
};

static bool start_numbering(struct numbering *numbering, uint32_t limit)
{
    *numbering = (struct numbering){ scan_memory_take(limit * sizeof(uint32_t)), limit, SCAN_LIST(uint32_t) };
    return numbering->sent_numbers != NULL;
}

static void note_result(struct findings *findings, int result)
{
    findings->is_out_of_memory |= result < 0;
}

struct findings *findings_create(void)
{
    struct findings *findings = scan_memory_take(sizeof *findings);

    if (findings == NULL || !start_numbering(&findings->sites, site_store_count()) ||
        !start_numbering(&findings->frames, frame_table_count() + SPARE_FRAMES))
        return NULL;
    findings->records = SCAN_LIST(struct handoff_record);
    findings->modules = SCAN_LIST(struct module);
    findings->details = SCAN_LIST(char);
    findings->record_numbers = scan_memory_take((size_t)findings->sites.limit * LEAK_KIND_COUNT * sizeof(uint32_t));
    findings->tracked_module_count = module_list_count();
    for (uint32_t number = 0; number < findings->tracked_module_count; number++)
        note_result(findings, list_append(&findings->modules, module_list_get(number), 1));
    findings->own_module = findings_module(findings, (uintptr_t)findings_create);
    return findings->record_numbers != NULL && !findings->is_out_of_memory ? findings : NULL;
}

static uint32_t number_of(struct findings *findings, struct numbering *numbering, uint32_t original)
{
    if (original >= numbering->limit ||
        (numbering->sent_numbers[original] == 0 && list_append(&numbering->originals, &original, 1) < 0)) {
        findings->is_out_of_memory = true;
        return 0;
    }
    if (numbering->sent_numbers[original] == 0)
        numbering->sent_numbers[original] = (uint32_t)numbering->originals.count;
    return numbering->sent_numbers[original] - 1;
}

uint32_t findings_frame(struct findings *findings, uint32_t frame)
{
    const size_t count_before = findings->frames.originals.count;
    const uint32_t number = number_of(findings, &findings->frames, frame);

    if (findings->frames.originals.count > count_before && frame != FRAME_UNKNOWN_CODE &&
        frame_table_get(frame)->module >= findings->tracked_module_count)
        findings_module(findings, frame_table_get(frame)->return_address - 1);
    return number;
}

static uint32_t find_module(const struct findings *findings, uintptr_t address)
{
    const struct module *modules = findings->modules.items;

    for (size_t number = 0; number < findings->modules.count; number++)
        if (modules[number].is_loaded && range_contains(modules[number].object.span, address))
            return (uint32_t)number;
    return HANDOFF_NONE;
}

uint32_t findings_module_of_frame(const struct findings *findings, const struct frame *frame)
{
    return frame->module < findings->tracked_module_count ? frame->module
                                                          : find_module(findings, frame->return_address - 1);
}

uint32_t findings_site(struct findings *findings, uint32_t site)
{
    const size_t count_before = findings->sites.originals.count;
    const uint32_t number = number_of(findings, &findings->sites, site & ~SITE_WATCHED);
    const struct site *stored = site_store_get(site);

    for (size_t i = 0; findings->sites.originals.count > count_before && i < stored->frame_count; i++)
        findings_frame(findings, stored->frames[i]);
    return number;
}

uint32_t findings_module(struct findings *findings, uintptr_t address)
{
    const uint32_t number = find_module(findings, address);
    struct module found = { .is_loaded = true };

    if (number != HANDOFF_NONE || !loaded_object_find(address, &found.object))
        return number;
    found.path = settings.program_path; /* Only until the writer takes the name of its mapping. */
    found.build_id_size = loaded_object_build_id(&found.object, found.build_id, sizeof found.build_id);
    note_result(findings, list_append(&findings->modules, &found, 1));
    return (uint32_t)findings->modules.count - 1;
}

uint32_t findings_find_record(const struct findings *findings, uint32_t site, enum leak_kind kind)
{
    return findings->record_numbers[(size_t)(site & ~SITE_WATCHED) * LEAK_KIND_COUNT + kind] - 1;
}

struct handoff_record *findings_record(struct findings *findings, uint32_t site, enum leak_kind kind)
{
    static struct handoff_record discarded;
    uint32_t index = findings_find_record(findings, site, kind);

    if (index != HANDOFF_NONE)
        return findings_record_at(findings, index);

    const struct handoff_record record = { .site = findings_site(findings, site), .kind = kind };
    note_result(findings, list_append(&findings->records, &record, 1));
    if (findings->is_out_of_memory)
        return &discarded;
    findings->record_numbers[(size_t)(site & ~SITE_WATCHED) * LEAK_KIND_COUNT + kind] =
        (uint32_t)findings->records.count;
    return findings_record_at(findings, findings->records.count - 1);
}

void findings_add_detail(struct findings *findings, enum handoff_tag tag, const void *head, size_t head_bytes,
                         const void *tail, size_t tail_bytes)
{
    static const char padding[sizeof(uint64_t)];
    const struct handoff_chunk chunk = { tag, (uint32_t)(head_bytes + tail_bytes) };

    note_result(findings, list_append(&findings->details, &chunk, sizeof chunk));
    note_result(findings, list_append(&findings->details, head, head_bytes));
    note_result(findings, list_append(&findings->details, tail, tail_bytes));
    note_result(findings, list_append(&findings->details, padding, -chunk.size_bytes % sizeof padding));
}
