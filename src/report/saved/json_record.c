#include "report/saved/json_record.h"

#include "report/saved/json_drop.h"

#include <stdlib.h>
#include <string.h>

struct handoff_count json_record_read_count(struct json_reader *reader, const json_t *object)
{
    return (struct handoff_count){ json_fields_number(&reader->fields, object, "bytes"),
                                   json_fields_number(&reader->fields, object, "blocks") };
}

struct root json_record_read_root(struct json_reader *reader, const json_t *object)
{
    struct json_fields *fields = &reader->fields;

    return (struct root){
        .kind = json_fields_choice(fields, object, "kind", root_kind_names, ROOT_KIND_COUNT),
        .name = json_fields_string(fields, object, "name"),
        .offset = json_fields_number(fields, object, "offset"),
        .thread = (uint32_t)json_fields_number(fields, object, "thread"),
        .module = json_fields_string(fields, object, "module"),
        .frame = json_fields_objects(fields, object, "stack") != NULL ? json_frames_read_stack(reader, object, "stack")
                                                                      : NULL,
    };
}

static struct holder read_holder(struct json_reader *reader, const json_t *object)
{
    return (struct holder){ json_frames_read_site(reader, object, "allocated"),
                            json_fields_number(&reader->fields, object, "offset"),
                            json_fields_string(&reader->fields, object, "field") };
}

static struct why_step read_step(struct json_reader *reader, const json_t *object, size_t steps_left)
{
    struct json_fields *fields = &reader->fields;
    const uint64_t run_length = json_fields_number(fields, object, "run_length");

    if (run_length > steps_left)
        json_fields_refuse(fields, "run_length", "at most the number of steps that are left");
    return (struct why_step){ read_holder(reader, object), json_fields_number(fields, object, "count"),
                              json_fields_number(fields, object, "omitted_blocks"), (uint32_t)run_length,
                              json_fields_number(fields, object, "run_count") };
}

static struct why *read_why(struct json_reader *reader, const json_t *steps)
{
    if (json_array_size(steps) == 0)
        return NULL;

    struct why why = { .root = json_record_read_root(reader, json_array_get(steps, 0)) };

    for (size_t index = 1; index < json_array_size(steps); index++)
        LIST_APPEND(reader->fields.arena, why.steps,
                    read_step(reader, json_array_get(steps, index), json_array_size(steps) - index));
    return arena_copy(reader->fields.arena, &why, sizeof why);
}

static void add_blame(struct json_reader *reader, struct record *record, const json_t *object)
{
    if (object == NULL)
        return;

    struct blame blame = { .holder = read_holder(reader, object),
                           .freed = json_frames_read_stack(reader, object, "freed"),
                           .blocks = json_fields_number(&reader->fields, object, "blocks"),
                           .several_holders = json_fields_bool(&reader->fields, object, "several_holders"),
                           .doubt = json_drop_read_doubt(&reader->fields, object) };

    blame.freed->is_cut = json_fields_bool(&reader->fields, object, "freed_is_cut");
    if (blame.blocks == 0)
        blame.blocks = record->direct.blocks;
    LIST_APPEND(reader->fields.arena, record->blames, blame);
}

static struct contents *read_contents(struct json_fields *fields, const json_t *object)
{
    if (object == NULL)
        return NULL;

    const char *hex = json_fields_required_string(fields, object, "hex");
    const json_t *values = json_fields_objects(fields, object, "fields");
    size_t size = strspn(hex, "0123456789abcdefABCDEF") / 2;
    unsigned char *bytes = arena_allocate(fields->arena, size, 1);
    struct contents contents = { .address = json_fields_address(fields, object, "address"),
                                 .block_size = json_fields_number(fields, object, "block_size"),
                                 .bytes = bytes,
                                 .size = size };

    if (hex[2 * size] != '\0')
        json_fields_refuse(fields, "hex", "pairs of hexadecimal digits");
    for (size_t index = 0; index < size; index++)
        bytes[index] = (unsigned char)strtoul((char[]){ hex[2 * index], hex[2 * index + 1], '\0' }, NULL, 16);
    for (size_t index = 0; index < json_array_size(values); index++) {
        const json_t *value = json_array_get(values, index);

        LIST_APPEND(fields->arena, contents.fields,
                    (struct field_value){ json_fields_required_string(fields, value, "name"),
                                          json_fields_required_string(fields, value, "value") });
    }
    return arena_copy(fields->arena, &contents, sizeof contents);
}

/* Each leads to a stand-in with the record's position for its number. */
static struct ownership_list read_ownerships(struct json_reader *reader, const json_t *object, const char *key)
{
    struct json_fields *fields = &reader->fields;
    const json_t *parts = json_fields_objects(fields, object, key);
    struct ownership_list list = { 0 };

    for (size_t index = 0; index < json_array_size(parts); index++) {
        const json_t *part = json_array_get(parts, index);
        struct record *stand_in = arena_allocate(fields->arena, 1, sizeof *stand_in);

        stand_in->number = json_fields_number(fields, part, "record");
        LIST_APPEND(fields->arena, list, (struct ownership){ stand_in, json_record_read_count(reader, part) });
    }
    return list;
}

static void read_sources(struct json_fields *fields, struct record *record, const json_t *object)
{
    const json_t *processes = json_fields_objects(fields, object, "processes");
    const json_t *points = json_fields_objects(fields, object, "history");

    for (size_t index = 0; index < json_array_size(processes); index++) {
        const json_t *command = json_fields_strings(fields, json_array_get(processes, index), "command");
        struct source_process *process = arena_allocate(fields->arena, 1, sizeof *process);

        process->pid = (uint32_t)json_fields_number(fields, json_array_get(processes, index), "pid");
        for (size_t word = 0; word < json_array_size(command); word++)
            LIST_APPEND(fields->arena, process->command, json_fields_keep(fields, json_array_get(command, word)));
        LIST_APPEND(fields->arena, record->processes, process);
    }
    for (size_t index = 0; index < json_array_size(points); index++)
        LIST_APPEND(fields->arena, record->history,
                    (struct history_point){ json_fields_number(fields, json_array_get(points, index), "scan"),
                                            json_fields_number(fields, json_array_get(points, index), "bytes") });
}

static uint64_t excess_of(uint64_t whole, uint64_t part)
{
    return whole > part ? whole - part : 0;
}

static void read_details(struct json_reader *reader, struct record *record, const json_t *object)
{
    struct json_fields *fields = &reader->fields;
    const json_t *heuristics = json_fields_object(fields, object, "heuristics");
    const json_t *cycles = json_fields_objects(fields, object, "cycles");
    const json_t *other_blames = json_fields_objects(fields, object, "other_blames");

    for (size_t heuristic = 0; heuristic < HEURISTIC_COUNT; heuristic++)
        record->by_heuristic[heuristic] =
            json_record_read_count(reader, json_fields_object(fields, heuristics, heuristic_names[heuristic]));
    record->unsampled =
        (struct handoff_count){ excess_of(json_fields_number(fields, object, "estimated_bytes"), record->direct.bytes),
                                excess_of(json_fields_number(fields, object, "estimated_blocks"),
                                          record->direct.blocks) };
    record->lookalikes = read_ownerships(reader, object, "lookalikes");
    record->owned = read_ownerships(reader, object, "owns");
    for (size_t index = 0; index < json_array_size(cycles); index++) {
        const json_t *cycle = json_array_get(cycles, index);

        LIST_APPEND(fields->arena, record->cycles,
                    (struct cycle){ json_record_read_count(reader, cycle), read_ownerships(reader, cycle, "owns"),
                                    read_ownerships(reader, cycle, "members") });
    }
    add_blame(reader, record, json_fields_object(fields, object, "blame"));
    for (size_t index = 0; index < json_array_size(other_blames); index++)
        add_blame(reader, record, json_array_get(other_blames, index));
    record->why = read_why(reader, json_fields_objects(fields, object, "why"));
    record->contents = read_contents(fields, json_fields_object(fields, object, "contents"));
}

struct record *json_record_read(struct json_reader *reader, const json_t *object)
{
    struct json_fields *fields = &reader->fields;
    const json_t *previous = json_fields_object(fields, object, "previous");

    json_fields_require(fields, object, "kind");
    json_fields_require(fields, object, "bytes");
    json_fields_require(fields, object, "blocks");

    struct record record = {
        .kind = json_fields_choice(fields, object, "kind", leak_kind_names, LEAK_KIND_COUNT),
        .stack = json_frames_read_site(reader, object, "stack"),
        .direct = json_record_read_count(reader, object),
        .indirect_bytes = json_fields_number(fields, object, "indirect_bytes"),
        .previous = json_record_read_count(reader, previous),
        .previous_indirect_bytes = json_fields_number(fields, previous, "indirect_bytes"),
        .growth_streak = (uint32_t)json_fields_number(fields, object, "growth_streak"),
        .is_cycle = json_fields_bool(fields, object, "cycle"),
        .suppressed_by = json_fields_string(fields, object, "suppressed_by"),
        .baseline_state = json_fields_choice(fields, object, "baseline", baseline_state_names, BASELINE_STATE_COUNT),
        .baseline_growth_bytes = json_fields_number(fields, object, "baseline_growth_bytes"),
    };

    if (record.stack->shape == NULL)
        record.type = json_fields_string(fields, object, "type");
    record.stack->is_realloc_of_null = json_fields_bool(fields, object, "realloc_of_null");
    record.stack->place_number = (uint32_t)json_fields_number(fields, object, "site");
    read_sources(fields, &record, object);
    read_details(reader, &record, object);
    json_drop_read_following(reader, object, &record);
    return arena_copy(fields->arena, &record, sizeof record);
}
