#include "report/saved/json_drop.h"

#include <stdlib.h>
#include <string.h>

enum {
    SITE_KEY_DIGITS = 16
};

const char *const drop_way_names[DROP_WAY_COUNT] = {
    [DROP_OVERWRITTEN] = "overwritten",
    [DROP_RETURNED] = "returned",
    [DROP_FREED] = "freed",
    [DROP_COUNTED] = "counted",
};

/* Returns DROP_WAY_COUNT for a word from a later release. */
static enum drop_way read_way(struct json_fields *fields, const json_t *object, const char *key)
{
    const char *word = json_fields_required_string(fields, object, key);
    size_t way = 0;

    while (way < DROP_WAY_COUNT && strcmp(drop_way_names[way], word) != 0)
        way++;
    return way;
}

static struct stack *read_stack(struct json_reader *reader, const json_t *object, const char *key, const char *cut_key)
{
    struct stack *stack = json_frames_read_stack(reader, object, key);

    stack->is_cut = cut_key != NULL && json_fields_bool(&reader->fields, object, cut_key);
    json_frames_resolve(reader, stack);
    return stack;
}

static bool has_stack(struct json_reader *reader, const json_t *object, const char *key)
{
    return json_array_size(json_fields_objects(&reader->fields, object, key)) > 0;
}

const char *json_drop_read_doubt(struct json_fields *fields, const json_t *object)
{
    const char *doubt = json_fields_string(fields, object, "doubt");

    return json_fields_bool(fields, object, "is_weak") && doubt == NULL ? "the report does not say why" : doubt;
}

static void read_earlier(struct json_reader *reader, const json_t *object, struct drop *drop)
{
    const json_t *items = json_fields_objects(&reader->fields, object, "earlier");

    for (size_t index = 0; index < json_array_size(items); index++) {
        const json_t *item = json_array_get(items, index);
        const enum drop_way how = read_way(&reader->fields, item, "how");

        if (how == DROP_OVERWRITTEN || how == DROP_FREED)
            LIST_APPEND(reader->fields.arena, drop->earlier,
                        (struct earlier_drop){ how, read_stack(reader, item, "stack", "stack_is_cut") });
    }
}

static void read_pointer(struct json_reader *reader, const json_t *object, struct drop *drop)
{
    struct json_fields *fields = &reader->fields;
    const json_t *holder = json_fields_object(fields, object, "holder");

    drop->stack = read_stack(reader, object, "stack", "stack_is_cut");
    drop->name = json_fields_string(fields, object, "name");
    drop->was_unwound = json_fields_bool(fields, object, "was_unwound");
    drop->holder_offset = json_fields_number(fields, holder, "offset");
    if (has_stack(reader, object, "last_use"))
        drop->last_use = read_stack(reader, object, "last_use", "last_use_is_cut");
    if (has_stack(reader, object, "left"))
        drop->left = read_stack(reader, object, "left", NULL);
    if (has_stack(reader, holder, "allocated"))
        drop->holder_allocated = read_stack(reader, holder, "allocated", "stack_is_cut");
    read_earlier(reader, object, drop);
}

static struct count_change read_change(struct json_reader *reader, const json_t *object)
{
    json_fields_require(&reader->fields, object, "by");
    return (struct count_change){ .by = json_fields_signed_number(&reader->fields, object, "by"),
                                  .is_first = json_fields_bool(&reader->fields, object, "is_first"),
                                  .is_odd = json_fields_bool(&reader->fields, object, "is_odd"),
                                  .stack = read_stack(reader, object, "stack", "stack_is_cut") };
}

static struct count_pair read_pair(struct json_reader *reader, const json_t *object)
{
    json_fields_require(&reader->fields, object, "times");
    return (struct count_pair){ .times = json_fields_number(&reader->fields, object, "times"),
                                .raised = read_stack(reader, object, "raised", "raised_is_cut"),
                                .lowered = read_stack(reader, object, "lowered", "lowered_is_cut") };
}

static void read_counting(struct json_reader *reader, const json_t *object, struct drop *drop)
{
    struct json_fields *fields = &reader->fields;
    const json_t *count = json_fields_object(fields, object, "count");
    const json_t *changes = json_fields_objects(fields, object, "count_changes");
    const json_t *pairs = json_fields_objects(fields, object, "count_pairs");

    if (drop->how == DROP_COUNTED)
        json_fields_require(fields, object, "count");
    drop->had_odd_reference = json_fields_bool(fields, object, "had_odd_reference");
    drop->count_offset = json_fields_number(fields, count, "offset");
    drop->count_name = json_fields_string(fields, count, "name");
    drop->final_count = json_fields_signed_number(fields, count, "final");
    for (size_t index = 0; index < json_array_size(changes); index++)
        LIST_APPEND(fields->arena, drop->count_changes, read_change(reader, json_array_get(changes, index)));
    for (size_t index = 0; index < json_array_size(pairs); index++)
        LIST_APPEND(fields->arena, drop->count_pairs, read_pair(reader, json_array_get(pairs, index)));
}

/* Of a way that only a later release knows, nothing but the word can be trusted to mean what we would take it for. */
static void read_drop(struct json_reader *reader, const json_t *object, struct record *record)
{
    struct json_fields *fields = &reader->fields;
    struct drop drop = { .how = read_way(fields, object, "how") };
    const char *way_key = drop.how == DROP_COUNTED ? "pointer_went" : "how";

    drop.pointer_went = read_way(fields, object, way_key);
    if (drop.pointer_went == DROP_COUNTED)
        json_fields_refuse(fields, way_key, "a way other than \"counted\"");
    if (drop.pointer_went == DROP_WAY_COUNT) {
        record->not_followed = arena_format(fields->arena, "this release does not know the drop \"%s\"",
                                            json_fields_required_string(fields, object, way_key));
        return;
    }
    drop.doubt = json_drop_read_doubt(fields, object);
    read_pointer(reader, object, &drop);
    read_counting(reader, object, &drop);
    record->drop = arena_copy(fields->arena, &drop, sizeof drop);
    record->not_followed = NULL;
}

static struct allocation_name *read_first_lost(struct json_fields *fields, const json_t *object)
{
    const char *site = json_fields_required_string(fields, object, "site");
    const uint64_t num_callers = json_fields_number(fields, object, "num_callers");
    const struct allocation_name name = { strtoull(site, NULL, 16), json_fields_number(fields, object, "ordinal"),
                                          (uint32_t)num_callers };

    json_fields_require(fields, object, "ordinal");
    if (strlen(site) != SITE_KEY_DIGITS || strspn(site, "0123456789abcdefABCDEF") != SITE_KEY_DIGITS)
        json_fields_refuse(fields, "site", "a string of 16 hexadecimal digits");
    if (num_callers == 0 || num_callers > OPTIONS_CALLERS_LIMIT)
        json_fields_refuse(fields, "num_callers", "a value that the option num-callers takes");
    return arena_copy(fields->arena, &name, sizeof name);
}

void json_drop_read_following(struct json_reader *reader, const json_t *object, struct record *record)
{
    const json_t *first_lost = json_fields_object(&reader->fields, object, "first_lost");
    const json_t *dropped = json_fields_object(&reader->fields, object, "dropped");

    record->not_followed = json_fields_string(&reader->fields, object, "not_followed");
    if (first_lost != NULL)
        record->first_lost = read_first_lost(&reader->fields, first_lost);
    if (dropped != NULL)
        read_drop(reader, dropped, record);
}
