#include "outside/attach/attach_notes.h"

#include "image/own/scan_memory.h"
#include "outcome/growth.h"

/* A tracked site keeps its number, but a shape does not. */
struct kept_record {
    struct past_record past;
    struct block_shape shape;
    uint64_t is_shape;
};

static size_t capacity_of(const struct attach_controls *controls)
{
    enum {
        MOST_RECORDS = 1 << 20
    };
    const size_t size_bytes = controls->history.end - controls->history.start;

    return size_bytes > sizeof(struct attach_notes)
               ? lower_of((size_bytes - sizeof(struct attach_notes)) / sizeof(struct kept_record), MOST_RECORDS)
               : 0;
}

void attach_notes_begin(struct target *target, const struct attach_controls *controls, const struct options *options)
{
    const struct attach_notes notes = { .process_id = (uint64_t)target->id,
                                        .pointer_mask = options->pointer_mask,
                                        .heuristics = options->heuristics,
                                        .unaligned = options->unaligned };

    if (capacity_of(controls) > 0)
        target_write(target, controls->history.start, &notes, sizeof notes);
}

struct attach_notes attach_notes_read(struct target *target, const struct attach_controls *controls,
                                      struct options *options)
{
    struct attach_notes notes = { 0 };

    if (capacity_of(controls) > 0)
        target_read(target, controls->history.start, &notes, sizeof notes);
    if (notes.process_id != 0) {
        options->pointer_mask = notes.pointer_mask;
        options->heuristics = notes.heuristics;
        options->unaligned = notes.unaligned != 0;
    }
    if (notes.process_id != (uint64_t)target->id || notes.record_count > capacity_of(controls))
        notes.scan_count = notes.record_count = 0;
    return notes;
}

struct list attach_notes_recall(struct target *target, const struct attach_notes *notes, struct dump_scan *scan)
{
    const size_t size_bytes = notes->record_count * sizeof(struct kept_record);
    struct kept_record *kept = scan_memory_take(size_bytes);
    struct list records = SCAN_LIST(struct past_record);
    const size_t count =
        kept != NULL
            ? target_read(target, scan->runtime.directory.attach.history.start + sizeof *notes, kept, size_bytes) /
                  sizeof *kept
            : 0;

    for (size_t i = 0; i < count; i++) {
        kept[i].shape.flags &= SITE_OF_LOADER;
        if (kept[i].is_shape)
            kept[i].past.site = kept[i].shape.kind < SHAPE_KIND_COUNT
                                    ? shapes_site_of(&scan->listing.shapes, kept[i].shape)
                                    : SITE_NONE;
        if (kept[i].past.kind < LEAK_KIND_COUNT && kept[i].past.site > SITE_WITHOUT_STACK &&
            (kept[i].is_shape || kept[i].past.site < scan->listing.tracked_site_count))
            list_append(&records, &kept[i].past, 1);
    }
    return records;
}

/* The sizes and addresses in the notes are no roots, since they lie in a mapping of the library's. */
void attach_notes_keep(struct target *target, struct attach_notes notes, const struct dump_scan *scan)
{
    const struct attach_controls *controls = &scan->runtime.directory.attach;
    const struct findings *findings = scan->analysis.findings;
    struct list records = SCAN_LIST(struct kept_record);

    for (size_t i = 0; i < findings->records.count && records.count < capacity_of(controls); i++) {
        const struct handoff_record *record = findings_record_at(findings, i);
        const struct site *site = block_source_site(findings->blocks, findings_site_of(findings, record));
        struct kept_record kept = { .past = growth_keep(findings, record),
                                    .is_shape = (site->flags & SITE_IS_SHAPE) != 0 };

        if (kept.is_shape)
            kept.shape = *(const struct block_shape *)stable_array_at(findings->blocks->shapes, site->type);
        kept.shape.class_name = NULL;
        if (record->direct.blocks > 0)
            list_append(&records, &kept, 1);
    }
    notes.process_id = (uint64_t)target->id;
    notes.scan_count++;
    notes.record_count = records.count;
    if (capacity_of(controls) > 0 &&
        target_write(target, controls->history.start + sizeof notes, records.items, records.count * records.item_bytes))
        target_write(target, controls->history.start, &notes, sizeof notes);
}
