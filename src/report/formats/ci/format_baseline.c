#include "report/formats/ci/format_baseline.h"

#include "common/wildcard.h"
#include "report/formats/json_writer.h"
#include "report/model/fingerprint.h"
#include "report/saved/json_reader.h"

#include <stdlib.h>
#include <string.h>

/* The records of one place in the source, as a baseline is compared. */
struct place {
    uint64_t fingerprint;
    struct handoff_count counts[LEAK_KIND_COUNT];
    const struct stack *stack;
    uint64_t spelling; /* Of that stack. Stacks with one fingerprint may differ in what the optimiser has done. */
};

struct place_list {
    struct place **items;
    size_t count;
};

static const char *name_of_file(const char *path)
{
    return path != NULL ? path_last_component(path) : NULL;
}

static uint64_t spelling_of(const struct stack *stack)
{
    const struct frame *frames[FINGERPRINT_NAME_LIMIT];
    uint64_t hash = hash_add_string(HASH_START, stack->frames[0]->function);

    for (size_t index = 0, count = fingerprint_list_frames(stack, frames); index < count; index++)
        hash = hash_add_string(hash_add_string(hash + frames[index]->inlined, frames[index]->function),
                               name_of_file(frames[index]->file));
    return hash;
}

/* What a suppression covers is known already. Reachable blocks take part only where they count as errors. */
static bool belongs(const struct record *record, const struct options *options)
{
    return record->direct.blocks > 0 &&
           (record->suppressed_by == NULL || strcmp(record->suppressed_by, SUPPRESSED_BY_BASELINE) == 0) &&
           (record->kind != LEAK_REACHABLE || kind_is_in(LEAK_REACHABLE, options->errors_for_leak_kinds));
}

static int compare_places(const void *left_entry, const void *right_entry)
{
    const struct place *left = *(struct place *const *)left_entry, *right = *(struct place *const *)right_entry;

    if (left->fingerprint != right->fingerprint)
        return COMPARE(left->fingerprint, right->fingerprint);

    const int order = memcmp(left->counts, right->counts, sizeof left->counts);

    return order != 0 ? order : COMPARE(left->spelling, right->spelling);
}

static struct place_list collect_places(struct arena *arena, const struct report *report, const struct options *options)
{
    struct table by_key = { .arena = arena };
    struct place_list places = { 0 };

    LIST_FOR_EACH (entry, report->records) {
        const struct record *record = *entry;

        if (!belongs(record, options))
            continue;

        const struct fingerprint fingerprint = fingerprint_of(record->stack);
        const uint64_t key[] = { fingerprint.value, fingerprint.place }, spelling = spelling_of(record->stack);
        struct place *place = table_find_or_create(&by_key, key, sizeof key, sizeof *place);

        if (place->stack == NULL)
            LIST_APPEND(arena, places, place);
        if (place->stack == NULL || spelling < place->spelling) {
            place->stack = record->stack;
            place->spelling = spelling;
        }
        place->fingerprint = fingerprint.value;
        count_add(&place->counts[record->kind], record->direct);
    }
    LIST_SORT(places, compare_places);
    return places;
}

static void put_frame(struct json_writer *writer, const struct frame *frame, bool has_file)
{
    json_open_object(writer, NULL, JSON_ONE_LINE);
    json_put_string(writer, "function", frame->function);
    if (frame->function == NULL)
        json_put_string(writer, "module", name_of_file(frame->module));
    if (has_file && frame->file != NULL)
        json_put_string(writer, "file", name_of_file(frame->file));
    if (frame->inlined)
        json_put_bool(writer, "inlined", true);
    json_close(writer);
}

static void put_site(struct json_writer *writer, const struct stack *stack)
{
    const struct frame *frames[FINGERPRINT_NAME_LIMIT];

    json_open_array(writer, "stack", stack->shape == NULL ? JSON_LINES : JSON_ONE_LINE);
    if (stack->shape == NULL)
        put_frame(writer, stack->frames[0], false);
    for (size_t index = 0, count = fingerprint_list_frames(stack, frames); index < count; index++)
        put_frame(writer, frames[index], true);
    json_close(writer);
    if (stack->shape != NULL) {
        json_put_number(writer, "block_size", stack->shape->block_size);
        json_put_string(writer, "type", stack->shape->type);
    }
}

static void put_place(struct json_writer *writer, const struct place *place, size_t number)
{
    for (size_t kind = 0; kind < LEAK_KIND_COUNT; kind++) {
        if (place->counts[kind].blocks == 0)
            continue;
        json_open_object(writer, NULL, JSON_LINES);
        json_put_string(writer, "kind", leak_kind_names[kind]);
        json_put_number(writer, "bytes", place->counts[kind].bytes);
        json_put_number(writer, "blocks", place->counts[kind].blocks);
        if (number > 0)
            json_put_number(writer, "site", number);
        put_site(writer, place->stack);
        json_close(writer);
    }
}

void format_baseline_write(FILE *stream, const struct report *report, const struct options *options)
{
    struct json_writer writer = { .stream = stream };
    struct arena scratch = { 0 };
    const struct place_list places = collect_places(&scratch, report, options);

    json_open_object(&writer, NULL, JSON_LINES);
    json_put_number(&writer, "format", JSON_REPORT_FORMAT);
    json_put_bool(&writer, "complete", report->is_complete);
    json_put_bool(&writer, "scanned", report->is_scanned);
    json_put_string(&writer, "method", report_method_name(report));
    json_open_array(&writer, "records", JSON_LINES);
    for (size_t index = 0, number = 0; index < places.count; index++) {
        number = index > 0 && places.items[index - 1]->fingerprint == places.items[index]->fingerprint ? number + 1 : 0;
        put_place(&writer, places.items[index], number);
    }
    json_close(&writer);
    json_close(&writer);
    arena_release(&scratch);
}
