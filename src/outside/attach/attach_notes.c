#include "outside/attach/attach_notes.h"

#include "image/own/scan_memory.h"
#include "outcome/growth.h"

/* It ends the history's mapping. An earlier release's command does not keep it up to date, which shows in
 * `scan_count`. */
struct memory_note {
    uint64_t process_id;
    uint64_t scan_count;
    uint64_t parts[MEMORY_PART_COUNT];
};

static size_t capacity_of(const struct attach_controls *controls)
{
    enum {
        MOST_RECORDS = 1 << 20
    };
    const size_t size_bytes = controls->history.end - controls->history.start;
    const size_t other_bytes = sizeof(struct attach_notes) + sizeof(struct memory_note);

    return size_bytes > other_bytes ? lower_of((size_bytes - other_bytes) / sizeof(struct kept_record), MOST_RECORDS)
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
    const size_t count =
        kept != NULL
            ? target_read(target, scan->runtime.directory.attach.history.start + sizeof *notes, kept, size_bytes) /
                  sizeof *kept
            : 0;

    return growth_renumber(kept, count, scan->listing.tracked_site_count, &scan->listing.shapes, scan_memory_resize);
}

void attach_notes_compare_memory(struct target *target, const struct attach_notes *notes, struct dump_scan *scan)
{
    const struct attach_controls *controls = &scan->runtime.directory.attach;
    struct handoff_memory *memory = &scan->outcome.memory;
    struct memory_note note = { 0 };

    if (capacity_of(controls) == 0 || !scan->outcome.has_memory)
        return;
    target_read(target, controls->history.end - sizeof note, &note, sizeof note);
    memory->has_previous = note.process_id == (uint64_t)target->id && note.scan_count == notes->scan_count;
    memcpy(memory->previous_parts, note.parts, sizeof note.parts);
    note = (struct memory_note){ .process_id = (uint64_t)target->id, .scan_count = notes->scan_count + 1 };
    memcpy(note.parts, memory->parts, sizeof note.parts);
    target_write(target, controls->history.end - sizeof note, &note, sizeof note);
}

/* The sizes and addresses in the notes are no roots, since they lie in a mapping of the library's. */
void attach_notes_keep(struct target *target, struct attach_notes notes, const struct dump_scan *scan)
{
    const struct attach_controls *controls = &scan->runtime.directory.attach;
    const struct findings *findings = scan->analysis.findings;
    struct list records = SCAN_LIST(struct kept_record);

    for (size_t i = 0; i < findings->records.count && records.count < capacity_of(controls); i++) {
        const struct handoff_record *record = findings_record_at(findings, i);
        const struct kept_record kept = growth_keep(findings, record);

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
