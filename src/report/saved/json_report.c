#include "report/saved/json_report.h"

static const struct handoff_memory *read_memory(struct json_fields *fields, const json_t *holder)
{
    const json_t *object = json_fields_object(fields, holder, "memory");
    const json_t *previous = json_fields_object(fields, object, "previous");
    struct handoff_memory memory = { .has_previous = previous != NULL };

    for (size_t part = 0; part < MEMORY_PART_COUNT; part++) {
        memory.parts[part] = json_fields_number(fields, object, memory_part_names[part]);
        memory.previous_parts[part] = json_fields_number(fields, previous, memory_part_names[part]);
    }
    return object != NULL ? arena_copy(fields->arena, &memory, sizeof memory) : NULL;
}

static void read_process(struct json_reader *reader, const json_t *object, struct report *report)
{
    struct json_fields *fields = &reader->fields;
    const json_t *command = json_fields_strings(fields, object, "command");
    const json_t *warnings = json_fields_strings(fields, object, "warnings");
    const json_t *allocated = json_fields_object(fields, object, "allocated");

    json_fields_require(fields, object, "format");
    json_fields_require(fields, object, "records");
    json_fields_require(fields, object, "complete");
    report->pid = (uint32_t)json_fields_number(fields, object, "pid");
    report->parent_pid = (uint32_t)json_fields_number(fields, object, "parent_pid");
    report->method = json_fields_string(fields, object, "method");
    report->sample_bytes = json_fields_number(fields, object, "sample_bytes");
    report->trigger = json_fields_choice(fields, object, "trigger", trigger_names, TRIGGER_COUNT);
    report->signal = (uint32_t)json_fields_number(fields, object, "signal");
    report->sequence = (uint32_t)json_fields_number(fields, object, "sequence");
    report->time_ms = json_fields_number(fields, object, "time_ms");
    report->uptime_ms = json_fields_number(fields, object, "uptime_ms");
    report->pause_us = json_fields_microseconds(fields, object, "pause_ms");
    report->mark_us = json_fields_microseconds(fields, object, "mark_ms");
    report->is_scanned = !json_is_false(json_object_get(object, "scanned"));
    report->is_complete = json_fields_bool(fields, object, "complete") && report->is_scanned;
    report->is_followed = json_fields_bool(fields, object, "followed");
    report->has_previous = json_fields_bool(fields, object, "has_previous");
    report->requests.errors = json_fields_number(fields, object, "earlier_errors");
    report->memory = read_memory(fields, object);
    report->has_allocated = allocated != NULL;
    report->allocated = json_record_read_count(reader, allocated);
    for (size_t index = 0; index < json_array_size(command); index++)
        LIST_APPEND(report->arena, report->command, json_fields_keep(fields, json_array_get(command, index)));
    for (size_t index = 0; index < json_array_size(warnings); index++)
        LIST_APPEND(report->arena, report->warnings, json_fields_keep(fields, json_array_get(warnings, index)));
}

static struct scan_summary read_scan(struct json_reader *reader, const json_t *object)
{
    struct json_fields *fields = &reader->fields;
    const json_t *totals = json_fields_object(fields, object, "totals");
    struct scan_summary scan = {
        .pid = (uint32_t)json_fields_number(fields, object, "pid"),
        .sequence = (uint32_t)json_fields_number(fields, object, "sequence"),
        .time_ms = json_fields_number(fields, object, "time_ms"),
        .totals.suppressed = json_record_read_count(reader, json_fields_object(fields, totals, "suppressed")),
        .memory = read_memory(fields, object),
        .is_superseded = json_fields_bool(fields, object, "superseded"),
    };

    for (size_t kind = 0; kind < LEAK_KIND_COUNT; kind++)
        scan.totals.kinds[kind] =
            json_record_read_count(reader, json_fields_object(fields, totals, leak_kind_names[kind]));
    return scan;
}

static struct suppression_use *read_suppression_use(struct json_reader *reader, const json_t *object)
{
    const struct suppression_use use = {
        .name = json_fields_required_string(&reader->fields, object, "name"),
        .file = json_fields_required_string(&reader->fields, object, "file"),
        .line = json_fields_number(&reader->fields, object, "line"),
        .records = json_fields_number(&reader->fields, object, "records"),
        .count = json_record_read_count(reader, object),
    };

    return arena_copy(reader->fields.arena, &use, sizeof use);
}

static void read_summaries(struct json_reader *reader, const json_t *object, struct report *report)
{
    struct json_fields *fields = &reader->fields;
    const json_t *retainers = json_fields_objects(fields, object, "retainers");
    const json_t *scans = json_fields_objects(fields, object, "scans");
    const json_t *uses = json_fields_objects(fields, object, "suppressions");
    const json_t *baseline = json_fields_object(fields, object, "baseline");
    const json_t *gone = json_fields_objects(fields, baseline, "gone");

    for (size_t index = 0; index < json_array_size(retainers); index++) {
        const json_t *retainer = json_array_get(retainers, index);

        LIST_APPEND(report->arena, report->retainers,
                    (struct retainer){ json_record_read_root(reader, json_fields_object(fields, retainer, "root")),
                                       json_record_read_count(reader, retainer) });
    }
    for (size_t index = 0; index < json_array_size(scans); index++)
        LIST_APPEND(report->arena, report->scans, read_scan(reader, json_array_get(scans, index)));
    for (size_t index = 0; index < json_array_size(uses); index++)
        LIST_APPEND(report->arena, report->suppression_uses, read_suppression_use(reader, json_array_get(uses, index)));
    report->baseline = json_fields_string(fields, baseline, "file");
    for (size_t index = 0; index < json_array_size(gone); index++)
        LIST_APPEND(report->arena, report->gone, json_record_read(reader, json_array_get(gone, index)));
}

static void read_descriptors(struct json_reader *reader, const json_t *object, struct report *report)
{
    struct json_fields *fields = &reader->fields;
    const json_t *list = json_fields_objects(fields, object, "descriptors");

    report->has_descriptors = list != NULL;
    for (size_t index = 0; index < json_array_size(list); index++) {
        const json_t *item = json_array_get(list, index);
        const bool has_stack = json_fields_objects(fields, item, "stack") != NULL;
        const struct open_descriptor descriptor = {
            .number = (uint32_t)json_fields_number(fields, item, "number"),
            .pid = (uint32_t)json_fields_number(fields, item, "pid"),
            .origin = json_fields_choice(fields, item, "origin", descriptor_origin_names, DESCRIPTOR_ORIGIN_COUNT),
            .family = json_fields_string(fields, item, "family"),
            .name = json_fields_string(fields, item, "name"),
            .opened = has_stack ? json_frames_read_stack(reader, item, "stack") : NULL,
        };

        LIST_APPEND(report->arena, report->descriptors, descriptor);
    }
}

struct linking {
    struct json_fields *fields;
    struct record_list records;
};

static void link_ownerships(struct ownership_list *list, void *context)
{
    const struct linking *linking = context;

    LIST_FOR_EACH (ownership, *list) {
        if (ownership->record->number < linking->records.count)
            ownership->record = linking->records.items[ownership->record->number];
        if (ownership->record->kind != LEAK_INDIRECT)
            json_fields_refuse(linking->fields, "owns", "a list of the positions of indirect records");
    }
}

static void link_lookalikes(struct record *record, const struct linking *linking)
{
    LIST_FOR_EACH (lookalike, record->lookalikes) {
        if (lookalike->record->number < linking->records.count)
            lookalike->record = linking->records.items[lookalike->record->number];
        if (lookalike->record->stack == NULL || lookalike->record->stack->shape != NULL || record->stack->shape == NULL)
            json_fields_refuse(linking->fields, "lookalikes",
                               "a list of the positions of records with stacks, in one without");
    }
}

static void link_owned_records(struct json_fields *fields, struct report *report)
{
    struct linking linking = { fields, report->records };

    LIST_FOR_EACH (entry, report->records) {
        record_visit_ownerships(*entry, link_ownerships, &linking);
        link_lookalikes(*entry, &linking);
        LIST_FOR_EACH (point, (*entry)->history) {
            if (point->scan >= report->scans.count)
                json_fields_refuse(fields, "history", "a list of positions in \"scans\"");
        }
    }
}

void json_report_read(struct json_reader *reader, const json_t *object, struct report *report)
{
    read_process(reader, object, report);
    read_summaries(reader, object, report);
    read_descriptors(reader, object, report);
    link_owned_records(&reader->fields, report);
}
