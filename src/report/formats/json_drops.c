#include "report/formats/json_drops.h"

#include "report/formats/json_stacks.h"
#include "report/saved/json_drop.h"

#include <inttypes.h>

static void put_signed_number(struct json_writer *writer, const char *key, int64_t number)
{
    fprintf(json_start_value(writer, key), "%" PRId64, number);
}

/* Writes nothing for NULL. */
static void put_stack(struct json_writer *writer, const char *key, const char *cut_key, const struct stack *stack)
{
    if (stack == NULL)
        return;
    json_put_site(writer, key, stack);
    if (stack->is_cut)
        json_put_bool(writer, cut_key, true);
}

void json_put_doubt(struct json_writer *writer, const char *doubt)
{
    json_put_bool(writer, "is_weak", doubt != NULL);
    if (doubt != NULL)
        json_put_string(writer, "doubt", doubt);
}

static void put_holder(struct json_writer *writer, const struct drop *drop)
{
    json_open_object(writer, "holder", JSON_LINES);
    json_put_number(writer, "offset", drop->holder_offset);
    put_stack(writer, "allocated", "stack_is_cut", drop->holder_allocated);
    json_close(writer);
}

static void put_earlier(struct json_writer *writer, const struct drop *drop)
{
    json_open_array(writer, "earlier", JSON_LINES);
    LIST_FOR_EACH (earlier, drop->earlier) {
        json_open_object(writer, NULL, JSON_LINES);
        json_put_string(writer, "how", drop_way_names[earlier->how]);
        put_stack(writer, "stack", "stack_is_cut", earlier->stack);
        json_close(writer);
    }
    json_close(writer);
}

static void put_count_changes(struct json_writer *writer, const struct drop *drop)
{
    json_open_array(writer, "count_changes", JSON_LINES);
    LIST_FOR_EACH (change, drop->count_changes) {
        json_open_object(writer, NULL, JSON_LINES);
        put_signed_number(writer, "by", change->by);
        json_put_bool(writer, "is_first", change->is_first);
        json_put_bool(writer, "is_odd", change->is_odd);
        put_stack(writer, "stack", "stack_is_cut", change->stack);
        json_close(writer);
    }
    json_close(writer);
}

static void put_counting(struct json_writer *writer, const struct drop *drop)
{
    json_put_string(writer, "pointer_went", drop_way_names[drop->pointer_went]);
    json_put_bool(writer, "had_odd_reference", drop->had_odd_reference);
    json_open_object(writer, "count", JSON_ONE_LINE);
    json_put_number(writer, "offset", drop->count_offset);
    json_put_string(writer, "name", drop->count_name);
    put_signed_number(writer, "final", drop->final_count);
    json_close(writer);
    json_open_array(writer, "count_pairs", JSON_LINES);
    LIST_FOR_EACH (pair, drop->count_pairs) {
        json_open_object(writer, NULL, JSON_LINES);
        json_put_number(writer, "times", pair->times);
        put_stack(writer, "raised", "raised_is_cut", pair->raised);
        put_stack(writer, "lowered", "lowered_is_cut", pair->lowered);
        json_close(writer);
    }
    json_close(writer);
}

static void put_drop(struct json_writer *writer, const struct drop *drop)
{
    json_open_object(writer, "dropped", JSON_LINES);
    json_put_string(writer, "how", drop_way_names[drop->how]);
    if (drop->name != NULL)
        json_put_string(writer, "name", drop->name);
    json_put_doubt(writer, drop->doubt);
    put_stack(writer, "stack", "stack_is_cut", drop->stack);
    put_stack(writer, "last_use", "last_use_is_cut", drop->last_use);
    if (drop->left != NULL) {
        json_put_stack(writer, "left", drop->left);
        json_put_bool(writer, "was_unwound", drop->was_unwound);
    }
    if (drop->holder_allocated != NULL || drop->pointer_went == DROP_FREED)
        put_holder(writer, drop);
    if (drop->earlier.count > 0)
        put_earlier(writer, drop);
    put_count_changes(writer, drop);
    if (drop->how == DROP_COUNTED)
        put_counting(writer, drop);
    json_close(writer);
}

static void put_first_lost(struct json_writer *writer, const struct allocation_name *name)
{
    json_open_object(writer, "first_lost", JSON_ONE_LINE);
    fprintf(json_start_value(writer, "site"), "\"%016" PRIx64 "\"", name->site_key);
    json_put_number(writer, "ordinal", name->ordinal);
    json_put_number(writer, "num_callers", name->num_callers);
    json_close(writer);
}

void json_put_following(struct json_writer *writer, const struct record *record)
{
    if (record->first_lost != NULL)
        put_first_lost(writer, record->first_lost);
    if (record->drop != NULL)
        put_drop(writer, record->drop);
    if (record->not_followed != NULL)
        json_put_string(writer, "not_followed", record->not_followed);
}
