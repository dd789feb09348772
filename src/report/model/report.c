#include "report/model/report.h"

#include "report/base/escape.h"
#include "report/base/table.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    STEADY_GROWTH_SCANS = 2,
    /* A lookalike stands for `sample` bytes on average. With these margins, chance hardly ever gives more. */
    MARGIN_FOR_EACH_SAMPLE = 2,
    MARGIN_IN_SAMPLES = 16,
};

const char *const leak_kind_names[] = { "definite", "indirect", "possible", "reachable" };
const char *const heuristic_names[] = { "stdstring", "length64", "newarray", "multipleinheritance",
                                        "header",    "tagbits",  "hashbrown" };
const char *const memory_part_names[] = { "heap_in_use", "allocator_free", "anonymous_mappings",
                                          "stacks",      "files",          "leakscan" };
const char *const method_names[] = { "tracked", "attached", "outside", "core", "sampled" };
const char *const trigger_names[] = { "exit", "fatal-signal", "signal", "interval", "command", "call", "scope" };
const char *const root_kind_names[] = { "global", "stack", "register", "tls", "mapping", "declared", "kernel" };
const char *const baseline_state_names[] = { NULL, "new", "known", "grew" };
const char *const descriptor_origin_names[] = { "opened", "inherited", "unseen" };

void count_add(struct handoff_count *sum, struct handoff_count count)
{
    sum->bytes += count.bytes;
    sum->blocks += count.blocks;
}

void count_subtract(struct handoff_count *sum, struct handoff_count count)
{
    sum->bytes -= count.bytes;
    sum->blocks -= count.blocks;
}

uint64_t memory_resident_bytes(const uint64_t parts[MEMORY_PART_COUNT])
{
    uint64_t sum = 0;

    for (size_t part = 0; part < MEMORY_PART_COUNT; part++)
        sum += parts[part];
    return sum;
}

uint64_t record_total_bytes(const struct record *record)
{
    return record->direct.bytes + record->indirect_bytes;
}

struct handoff_count record_estimate(const struct record *record)
{
    struct handoff_count estimate = record->direct;

    count_add(&estimate, record->unsampled);
    return estimate;
}

bool kind_is_in(enum leak_kind kind, unsigned kinds)
{
    return (kinds >> kind & 1) != 0;
}

bool record_is_finding(const struct record *record)
{
    return record->direct.blocks > 0 && (record->is_shown || record->is_error);
}

void record_visit_ownerships(struct record *record, void (*visit)(struct ownership_list *list, void *context),
                             void *context)
{
    visit(&record->owned, context);
    LIST_FOR_EACH (cycle, record->cycles) {
        visit(&cycle->owned, context);
        visit(&cycle->members, context);
    }
}

const char *report_method_name(const struct report *report)
{
    return report->method != NULL ? report->method : method_names[METHOD_TRACKED];
}

bool report_has_method(const struct report *report, enum scan_method method)
{
    return strcmp(report_method_name(report), method_names[method]) == 0;
}

bool report_is_from_outside(const struct report *report)
{
    return report_has_method(report, METHOD_OUTSIDE) || report_has_method(report, METHOD_CORE);
}

bool report_is_from_inside(const struct report *report)
{
    return report_has_method(report, METHOD_TRACKED) || report_has_method(report, METHOD_SAMPLED);
}

/* In an attached process, the blocks from before had no chance to be sampled. */
bool record_is_explained_by_sample(const struct report *report, const struct record *record)
{
    uint64_t samples = 0;

    LIST_FOR_EACH (lookalike, record->lookalikes)
        samples += lookalike->count.blocks;
    return samples > 0 && report->sample_bytes > 0 &&
           record->direct.bytes / report->sample_bytes <= MARGIN_FOR_EACH_SAMPLE * samples + MARGIN_IN_SAMPLES;
}

bool report_has_signal(const struct report *report)
{
    return report->trigger == TRIGGER_FATAL_SIGNAL || (report_has_method(report, METHOD_CORE) && report->signal != 0);
}

bool report_is_on_demand(const struct report *report)
{
    return report->trigger != TRIGGER_EXIT && report->trigger != TRIGGER_FATAL_SIGNAL;
}

bool report_is_requested(const struct report *report)
{
    return report->requests.kind != REQUEST_NONE;
}

bool report_is_as_asked(const struct report *report)
{
    return report->is_complete || report->is_scan_waived;
}

bool descriptor_is_listed(const struct open_descriptor *descriptor, const struct options *options)
{
    return descriptor->number > STDERR_FILENO || options->track_fds == TRACK_FDS_ALL;
}

void report_warn(struct report *report, const char *message)
{
    const char *warning = escape_invalid_utf8(report->arena, message, strlen(message));

    LIST_FOR_EACH (earlier, report->warnings) {
        if (strcmp(*earlier, warning) == 0)
            return;
    }
    LIST_APPEND(report->arena, report->warnings, warning);
}

void report_mark_incomplete(struct report *report, const char *message)
{
    report->is_complete = false;
    report_warn(report, message);
}

static void add_to_totals(struct totals *totals, const struct record *record, struct handoff_count count)
{
    count_add(record->suppressed_by != NULL ? &totals->suppressed : &totals->kinds[record->kind], count);
}

static int compare_type_totals(const void *left, const void *right)
{
    return strcmp((*(struct type_total *const *)left)->type, (*(struct type_total *const *)right)->type);
}

static void sum_by_type(struct report *report)
{
    struct table by_name = { .arena = report->arena };

    LIST_FOR_EACH (entry, report->records) {
        const struct record *record = *entry;
        const struct shape *shape = record->stack->shape;
        const char *type = shape != NULL && shape_is_class(shape) ? shape->type : record->type;

        if (type == NULL || record->direct.blocks == 0)
            continue;

        struct type_total *total = table_find_or_create(&by_name, type, strlen(type), sizeof *total);

        if (total->type == NULL) {
            *total = (struct type_total){ type, .shape = shape };
            LIST_APPEND(report->arena, report->type_totals, total);
        }
        if (shape == NULL)
            total->shape = NULL;
        add_to_totals(&total->totals, record, record->direct);
    }
    LIST_SORT(report->type_totals, compare_type_totals);
}

static bool is_worth_showing(const struct report *report, const struct record *record, const struct options *options)
{
    if (kind_is_in(record->kind, options->show_leak_kinds))
        return true;
    /* Most leaks in daemons are caches that never shrink. */
    return record->kind == LEAK_REACHABLE && !options->shown_kinds_chosen && report_is_on_demand(report) &&
           !report_is_requested(report) && record->growth_streak >= STEADY_GROWTH_SCANS;
}

/* A client request may ask about only some records. One for a summary asks about none, and so finds no errors. */
static bool is_asked_about(const struct report *report, const struct record *record, const struct options *options)
{
    if (report_is_requested(report) && options->leak_check != LEAK_CHECK_FULL)
        return false;
    switch (report->requests.kind) {
    case REQUEST_INCREASED:
        return record->direct.bytes > record->previous.bytes || record->direct.blocks > record->previous.blocks ||
               record->indirect_bytes > record->previous_indirect_bytes;
    case REQUEST_CHANGED:
        return record_has_changed(record);
    case REQUEST_NEW:
        return record->direct.blocks > 0 && record->previous.blocks == 0;
    default:
        return true;
    }
}

/* A sample grows by fits and starts. So where blocks without a stack grow steadily, their call site is shown too. */
static void show_growing_lookalikes(const struct record *record)
{
    LIST_FOR_EACH (lookalike, record->lookalikes) {
        struct record *sampled = lookalike->record;

        sampled->is_shown |= record->is_shown && sampled->suppressed_by == NULL &&
                             (sampled->direct.bytes > sampled->previous.bytes || lookalike == record->lookalikes.items);
    }
}

void report_judge(struct report *report, const struct options *options)
{
    report->errors = report->requests.errors;
    LIST_FOR_EACH (entry, report->records) {
        struct record *record = *entry;
        bool is_suppressed = record->suppressed_by != NULL;
        bool is_asked = is_asked_about(report, record, options);
        bool counts = is_asked && record->direct.blocks > 0 && kind_is_in(record->kind, options->errors_for_leak_kinds);

        record->is_error = counts && !is_suppressed;
        record->is_shown = is_asked && !is_suppressed && is_worth_showing(report, record, options);
        report->errors += record->is_error;
        report->suppressed_errors += counts && is_suppressed;
        report->baseline_counts[record->baseline_state] +=
            record->baseline_state != BASELINE_NEW || record_is_finding(record);
        add_to_totals(&report->totals, record, record->direct);
        add_to_totals(&report->previous_totals, record, record->previous);
        for (size_t heuristic = 0; heuristic < HEURISTIC_COUNT && !is_suppressed; heuristic++)
            count_add(&report->by_heuristic[heuristic], record->by_heuristic[heuristic]);
        if (record->stack->shape == NULL)
            count_add(&report->with_stacks, record->direct);
    }
    LIST_FOR_EACH (entry, report->records)
        show_growing_lookalikes(*entry);
    sum_by_type(report);
}

bool record_has_changed(const struct record *record)
{
    return record->direct.bytes != record->previous.bytes || record->direct.blocks != record->previous.blocks ||
           record->indirect_bytes != record->previous_indirect_bytes;
}

void report_choose_printed(struct report *report, size_t most, bool only_changed)
{
    for (size_t index = report->records.count; index-- > 0;) {
        struct record *record = report->records.items[index];

        record->is_printed = most > 0 && record->is_shown && (!only_changed || record_has_changed(record));
        most -= record->is_printed;
    }
}
