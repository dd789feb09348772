#include "report/formats/format_json.h"

#include "report/base/escape.h"
#include "report/formats/json_counts.h"
#include "report/formats/json_drops.h"
#include "report/formats/json_stacks.h"
#include "report/model/blame_doubt.h"
#include "report/model/fingerprint.h"
#include "report/saved/json_reader.h"

#include <inttypes.h>

static void put_milliseconds(struct json_writer *writer, const char *key, uint64_t microseconds)
{
    fprintf(json_start_value(writer, key), "%" PRIu64 ".%03" PRIu64, microseconds / 1000, microseconds % 1000);
}

static void put_memory(struct json_writer *writer, const struct handoff_memory *memory)
{
    if (memory == NULL) {
        json_put_null(writer, "memory");
        return;
    }
    json_open_object(writer, "memory", JSON_LINES);
    json_put_memory_members(writer, memory->parts);
    if (memory->has_previous)
        json_put_memory(writer, "previous", memory->previous_parts);
    json_close(writer);
}

static void put_root(struct json_writer *writer, const char *key, const struct root *root)
{
    json_open_object(writer, key, JSON_LINES);
    json_put_string(writer, "kind", root_kind_names[root->kind]);
    json_put_string(writer, "name", root->name);
    json_put_number(writer, "offset", root->offset);
    json_put_string(writer, "module", root->module);
    json_put_number_or_null(writer, "thread", root->thread, root->thread != 0);
    if (root->frame != NULL)
        json_put_stack(writer, "stack", root->frame);
    json_close(writer);
}

static void put_holder_members(struct json_writer *writer, const struct holder *holder)
{
    json_put_number(writer, "offset", holder->offset);
    json_put_string(writer, "field", holder->field);
    json_put_site(writer, "allocated", holder->allocated);
    if (holder->allocated->is_cut)
        json_put_bool(writer, "stack_is_cut", true);
}

static void put_why(struct json_writer *writer, const struct why *why)
{
    if (why == NULL) {
        json_put_null(writer, "why");
        return;
    }
    json_open_array(writer, "why", JSON_LINES);
    put_root(writer, NULL, &why->root);
    LIST_FOR_EACH (step, why->steps) {
        json_open_object(writer, NULL, JSON_LINES);
        json_put_string(writer, "kind", "block");
        json_put_number(writer, "count", step->count);
        if (step->omitted_blocks > 0)
            json_put_number(writer, "omitted_blocks", step->omitted_blocks);
        if (step->run_length > 0) {
            json_put_number(writer, "run_length", step->run_length);
            json_put_number(writer, "run_count", step->run_count);
        }
        put_holder_members(writer, &step->holder);
        json_close(writer);
    }
    json_close(writer);
}

static void put_blame(struct json_writer *writer, const char *key, const struct blame *blame)
{
    json_open_object(writer, key, JSON_LINES);
    json_put_number(writer, "blocks", blame->blocks);
    json_put_bool(writer, "several_holders", blame->several_holders);
    json_put_doubt(writer, blame_doubt(blame));
    put_holder_members(writer, &blame->holder);
    json_put_stack(writer, "freed", blame->freed);
    if (blame->freed->is_cut)
        json_put_bool(writer, "freed_is_cut", true);
    json_close(writer);
}

static void put_blames(struct json_writer *writer, const struct record *record)
{
    if (record->blames.count == 0)
        json_put_null(writer, "blame");
    else
        put_blame(writer, "blame", &record->blames.items[0]);
    if (record->blames.count < 2)
        return;
    json_open_array(writer, "other_blames", JSON_LINES);
    for (size_t index = 1; index < record->blames.count; index++)
        put_blame(writer, NULL, &record->blames.items[index]);
    json_close(writer);
}

static void put_contents(struct json_writer *writer, const struct contents *contents)
{
    struct arena scratch = { 0 };
    char *printable = arena_allocate(&scratch, contents->size + 1, 1);

    for (size_t index = 0; index < contents->size; index++)
        printable[index] = escape_byte_as_printable(contents->bytes[index]);
    json_open_object(writer, "contents", JSON_LINES);
    json_put_address(writer, "address", contents->address);
    json_put_number(writer, "block_size", contents->block_size);
    json_put_string(writer, "hex", escape_bytes_as_hex(&scratch, contents->bytes, contents->size));
    json_put_string(writer, "text", printable);
    json_open_array(writer, "fields", JSON_LINES);
    LIST_FOR_EACH (field, contents->fields) {
        json_open_object(writer, NULL, JSON_ONE_LINE);
        json_put_string(writer, "name", field->name);
        json_put_string(writer, "value", field->value);
        json_close(writer);
    }
    json_close(writer);
    json_close(writer);
    arena_release(&scratch);
}

static void put_change(struct json_writer *writer, const struct report *report, const struct record *record)
{
    if (!report->has_previous) {
        json_put_null(writer, "delta_bytes");
        return;
    }
    fprintf(json_start_value(writer, "delta_bytes"), "%" PRId64,
            (int64_t)(record->direct.bytes - record->previous.bytes));
    json_put_number(writer, "growth_streak", record->growth_streak);
    json_open_object(writer, "previous", JSON_ONE_LINE);
    json_put_count_members(writer, record->previous);
    json_put_number(writer, "indirect_bytes", record->previous_indirect_bytes);
    json_close(writer);
}

static void put_heuristics(struct json_writer *writer, const struct record *record)
{
    uint64_t blocks = 0;

    for (size_t heuristic = 0; heuristic < HEURISTIC_COUNT; heuristic++)
        blocks |= record->by_heuristic[heuristic].blocks;
    if (blocks == 0)
        return;
    json_open_object(writer, "heuristics", JSON_ONE_LINE);
    for (size_t heuristic = 0; heuristic < HEURISTIC_COUNT; heuristic++)
        json_put_count(writer, heuristic_names[heuristic], record->by_heuristic[heuristic]);
    json_close(writer);
}

static void put_ownerships(struct json_writer *writer, const char *key, struct ownership_list list)
{
    json_open_array(writer, key, JSON_LINES);
    LIST_FOR_EACH (ownership, list) {
        json_open_object(writer, NULL, JSON_ONE_LINE);
        json_put_number(writer, "record", ownership->record->number - 1);
        json_put_count_members(writer, ownership->count);
        json_close(writer);
    }
    json_close(writer);
}

static void put_owned(struct json_writer *writer, const struct record *record)
{
    if (record->owned.count > 0)
        put_ownerships(writer, "owns", record->owned);
    if (record->cycles.count == 0)
        return;
    json_open_array(writer, "cycles", JSON_LINES);
    LIST_FOR_EACH (cycle, record->cycles) {
        json_open_object(writer, NULL, JSON_LINES);
        json_put_count_members(writer, cycle->leaders);
        put_ownerships(writer, "owns", cycle->owned);
        put_ownerships(writer, "members", cycle->members);
        json_close(writer);
    }
    json_close(writer);
}

static void put_estimate(struct json_writer *writer, const struct report *report, const struct record *record)
{
    if (report->sample_bytes != 0 && record->stack->shape == NULL) {
        json_put_number(writer, "estimated_bytes", record_estimate(record).bytes);
        json_put_number(writer, "estimated_blocks", record_estimate(record).blocks);
    }
    if (record->lookalikes.count > 0)
        put_ownerships(writer, "lookalikes", record->lookalikes);
}

static void put_sources(struct json_writer *writer, const struct record *record)
{
    if (record->processes.count > 0) {
        json_open_array(writer, "processes", JSON_LINES);
        LIST_FOR_EACH (process, record->processes) {
            json_open_object(writer, NULL, JSON_ONE_LINE);
            json_put_number(writer, "pid", (*process)->pid);
            json_put_strings(writer, "command", (*process)->command.items, (*process)->command.count);
            json_close(writer);
        }
        json_close(writer);
    }
    if (record->history.count > 0) {
        json_open_array(writer, "history", JSON_ONE_LINE);
        LIST_FOR_EACH (point, record->history) {
            json_open_object(writer, NULL, JSON_ONE_LINE);
            json_put_number(writer, "scan", point->scan);
            json_put_number(writer, "bytes", point->bytes);
            json_close(writer);
        }
        json_close(writer);
    }
}

static void open_record(struct json_writer *writer, const struct record *record)
{
    json_open_object(writer, NULL, JSON_LINES);
    json_put_string(writer, "kind", leak_kind_names[record->kind]);
    json_put_count_members(writer, record->direct);
    json_put_number(writer, "indirect_bytes", record->indirect_bytes);
    fprintf(json_start_value(writer, "fingerprint"), "\"%016" PRIx64 "\"", fingerprint_of(record->stack).value);
    json_put_site(writer, "stack", record->stack);
}

static void put_record(struct json_writer *writer, const struct report *report, const struct record *record)
{
    open_record(writer, record);
    json_put_bool(writer, "stack_is_cut", record->stack->is_cut);
    put_sources(writer, record);
    put_estimate(writer, report, record);
    put_change(writer, report, record);
    json_put_bool(writer, "error", record->is_error);
    json_put_string(writer, "suppressed_by", record->suppressed_by);
    if (record->stack->shape == NULL)
        json_put_string(writer, "type", record->type);
    json_put_bool(writer, "cycle", record->is_cycle);
    if (record->stack->is_realloc_of_null)
        json_put_bool(writer, "realloc_of_null", true);
    if (record->baseline_state != BASELINE_NOT_COMPARED) {
        json_put_string(writer, "baseline", baseline_state_names[record->baseline_state]);
        json_put_number(writer, "baseline_growth_bytes", record->baseline_growth_bytes);
    }
    put_heuristics(writer, record);
    put_owned(writer, record);
    put_why(writer, record->why);
    put_blames(writer, record);
    json_put_following(writer, record);
    if (record->contents != NULL)
        put_contents(writer, record->contents);
    json_close(writer);
}

static void put_process(struct json_writer *writer, const struct report *report)
{
    const bool is_core = report_has_method(report, METHOD_CORE);

    json_put_number_or_null(writer, "pid", report->pid, report->pid != 0);
    json_put_number_or_null(writer, "parent_pid", report->parent_pid, report->pid != 0);
    json_put_strings(writer, "command", report->command.items, report->command.count);
    json_put_string(writer, "method", report_method_name(report));
    if (report->sample_bytes != 0)
        json_put_number(writer, "sample_bytes", report->sample_bytes);
    json_put_string(writer, "trigger", trigger_names[report->trigger]);
    json_put_number_or_null(writer, "signal", report->signal, report_has_signal(report));
    json_put_number(writer, "sequence", report->sequence);
    json_put_number_or_null(writer, "time_ms", report->time_ms, report->time_ms != 0);
    json_put_number_or_null(writer, "uptime_ms", report->uptime_ms, !is_core || report->uptime_ms != 0);
    if (is_core)
        json_put_null(writer, "pause_ms");
    else
        put_milliseconds(writer, "pause_ms", report->pause_us);
    put_milliseconds(writer, "mark_ms", report->mark_us);
    json_put_bool(writer, "complete", report->is_complete);
    json_put_bool(writer, "scanned", report->is_scanned);
    if (report->is_followed)
        json_put_bool(writer, "followed", true);
    json_put_bool(writer, "has_previous", report->has_previous);
    json_put_strings(writer, "warnings", report->warnings.items, report->warnings.count);
    json_put_number_or_null(writer, "errors", report->errors, report->is_scanned);
    if (report->requests.errors > 0)
        json_put_number(writer, "earlier_errors", report->requests.errors);
    if (report->has_allocated)
        json_put_count(writer, "allocated", report->allocated);
    else
        json_put_null(writer, "allocated");
    if (report->is_scanned)
        json_put_totals(writer, &report->totals, JSON_LINES);
    else
        json_put_null(writer, "totals");
    put_memory(writer, report->memory);
}

static void put_summaries(struct json_writer *writer, const struct report *report)
{
    json_open_array(writer, "types", JSON_LINES);
    LIST_FOR_EACH (total, report->type_totals) {
        json_open_object(writer, NULL, JSON_LINES);
        json_put_string(writer, "type", (*total)->type);
        json_put_totals(writer, &(*total)->totals, JSON_LINES);
        json_close(writer);
    }
    json_close(writer);
    json_open_array(writer, "retainers", JSON_LINES);
    LIST_FOR_EACH (retainer, report->retainers) {
        json_open_object(writer, NULL, JSON_LINES);
        json_put_count_members(writer, retainer->count);
        put_root(writer, "root", &retainer->root);
        json_close(writer);
    }
    json_close(writer);
    json_open_array(writer, "scans", JSON_LINES);
    LIST_FOR_EACH (scan, report->scans) {
        json_open_object(writer, NULL, JSON_ONE_LINE);
        json_put_number(writer, "pid", scan->pid);
        json_put_number(writer, "sequence", scan->sequence);
        json_put_number(writer, "time_ms", scan->time_ms);
        json_put_bool(writer, "superseded", scan->is_superseded);
        json_put_totals(writer, &scan->totals, JSON_LINES);
        put_memory(writer, scan->memory);
        json_close(writer);
    }
    json_close(writer);
}

static void put_suppression_uses(struct json_writer *writer, const struct report *report, bool with_unused)
{
    json_open_array(writer, "suppressions", JSON_LINES);
    LIST_FOR_EACH (use, report->suppression_uses) {
        if ((*use)->records == 0 && !with_unused)
            continue;
        json_open_object(writer, NULL, JSON_ONE_LINE);
        json_put_string(writer, "name", (*use)->name);
        json_put_string(writer, "file", (*use)->file);
        json_put_number(writer, "line", (*use)->line);
        json_put_number(writer, "records", (*use)->records);
        json_put_count_members(writer, (*use)->count);
        json_close(writer);
    }
    json_close(writer);
}

static void put_baseline(struct json_writer *writer, const struct report *report)
{
    if (report->baseline == NULL) {
        json_put_null(writer, "baseline");
        return;
    }
    json_open_object(writer, "baseline", JSON_LINES);
    json_put_string(writer, "file", report->baseline);
    for (size_t state = BASELINE_NEW; state < BASELINE_STATE_COUNT; state++)
        json_put_number(writer, baseline_state_names[state], report->baseline_counts[state]);
    json_open_array(writer, "gone", JSON_LINES);
    LIST_FOR_EACH (entry, report->gone) {
        open_record(writer, *entry);
        json_close(writer);
    }
    json_close(writer);
    json_close(writer);
}

static void put_descriptors(struct json_writer *writer, const struct report *report)
{
    if (!report->has_descriptors)
        return;
    json_open_array(writer, "descriptors", JSON_LINES);
    LIST_FOR_EACH (descriptor, report->descriptors) {
        json_open_object(writer, NULL, JSON_LINES);
        json_put_number(writer, "number", descriptor->number);
        if (descriptor->pid != 0)
            json_put_number(writer, "pid", descriptor->pid);
        json_put_string(writer, "origin", descriptor_origin_names[descriptor->origin]);
        json_put_string(writer, "family", descriptor->family);
        json_put_string(writer, "name", descriptor->name);
        if (descriptor->opened != NULL)
            json_put_stack(writer, "stack", descriptor->opened);
        else
            json_put_null(writer, "stack");
        json_close(writer);
    }
    json_close(writer);
}

void format_json_write(FILE *stream, const struct report *report, const struct options *options)
{
    struct json_writer writer = { .stream = stream };

    json_open_object(&writer, NULL, JSON_LINES);
    json_put_number(&writer, "format", JSON_REPORT_FORMAT);
    put_process(&writer, report);
    put_summaries(&writer, report);
    put_suppression_uses(&writer, report, options->verbose);
    put_baseline(&writer, report);
    put_descriptors(&writer, report);
    json_open_array(&writer, "records", JSON_LINES);
    LIST_FOR_EACH (entry, report->records)
        put_record(&writer, report, *entry);
    json_close(&writer);
    json_close(&writer);
}
