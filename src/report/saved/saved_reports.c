#include "report/saved/saved_reports.h"

#include "report/base/table.h"
#include "report/model/record_list.h"
#include "report/saved/json_reader.h"
#include "report/saved/scan_history.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* A process's start is worked out as the time of a scan less its uptime. The first is the time of day and the
     * second a steady clock, so the result wanders when the time of day is set. */
    START_TOLERANCE_MS = 2000
};

static bool is_same_process(const struct report *earlier, const struct report *later)
{
    /* Unsigned, so adding the tolerance below tests for a drift in either direction. */
    uint64_t drift = (later->time_ms - later->uptime_ms) - (earlier->time_ms - earlier->uptime_ms);

    if (earlier->pid != later->pid || earlier->pid == 0 || earlier->command.count != later->command.count ||
        drift + START_TOLERANCE_MS > 2 * START_TOLERANCE_MS)
        return false;
    /* The reader stores equal strings once. */
    for (size_t index = 0; index < earlier->command.count; index++) {
        if (earlier->command.items[index] != later->command.items[index])
            return false;
    }
    return true;
}

/* The library numbers the scans that it makes. A scan from outside knows of no other, and each attachment starts anew.
 */
static bool are_numbered_together(const struct report *one, const struct report *other)
{
    return report_is_from_inside(one) && report_is_from_inside(other);
}

/* In containers, unrelated runs often have the same pid. So a scan at the end of a process is never superseded by a
 * later one, which must come from another run. The same scan, given twice, counts once. */
static bool supersedes(const struct report *later, const struct report *earlier)
{
    if (!is_same_process(earlier, later))
        return false;
    if (are_numbered_together(earlier, later) ? later->sequence == earlier->sequence
                                              : later->time_ms == earlier->time_ms)
        return later->time_ms == earlier->time_ms && later->time_ms != 0 && later->mark_us == earlier->mark_us;
    return report_is_on_demand(earlier) && later->trigger != TRIGGER_SCOPE && later->is_scanned;
}

static int compare_scans(const void *left_entry, const void *right_entry)
{
    const struct report *left = *(struct report *const *)left_entry;
    const struct report *right = *(struct report *const *)right_entry;

    if (left->pid != right->pid)
        return COMPARE(left->pid, right->pid);
    return left->sequence != right->sequence ? COMPARE(left->sequence, right->sequence)
                                             : COMPARE(left->time_ms, right->time_ms);
}

static int compare_scans_by_time(const void *left_entry, const void *right_entry)
{
    const struct report *left = *(struct report *const *)left_entry;
    const struct report *right = *(struct report *const *)right_entry;

    return left->pid == right->pid && left->time_ms != right->time_ms ? COMPARE(left->time_ms, right->time_ms)
                                                                      : compare_scans(left_entry, right_entry);
}

/* By process, and then the earliest first. */
static void sort_scans(struct report_list reports)
{
    bool are_numbered = true;

    LIST_FOR_EACH (entry, reports)
        are_numbered &= are_numbered_together(reports.items[0], *entry);
    LIST_SORT(reports, are_numbered ? compare_scans : compare_scans_by_time);
}

static bool is_superseded(struct report_list sorted, size_t index)
{
    for (size_t later = index + 1; later < sorted.count && sorted.items[later]->pid == sorted.items[index]->pid;
         later++) {
        if (supersedes(sorted.items[later], sorted.items[index]))
            return true;
    }
    return false;
}

static void add_summary(struct report *merged, struct report *report, const struct options *options, bool superseded)
{
    if (report->scans.count > 0) {
        LIST_FOR_EACH (scan, report->scans)
            LIST_APPEND(merged->arena, merged->scans, *scan);
        return;
    }
    report_judge(report, options);
    LIST_APPEND(merged->arena, merged->scans,
                (struct scan_summary){ report->pid, report->sequence, report->time_ms, report->totals, report->memory,
                                       superseded });
}

static void add_suppression_uses(struct report *merged, const struct report *report, struct table *uses)
{
    LIST_FOR_EACH (entry, report->suppression_uses) {
        const uint64_t key[] = { (uintptr_t)(*entry)->name, (uintptr_t)(*entry)->file, (*entry)->line };
        void **place = table_place(uses, key, sizeof key);
        struct suppression_use *use = *place;

        if (use == NULL) {
            *place = *entry;
            LIST_APPEND(merged->arena, merged->suppression_uses, *entry);
        } else {
            use->records += (*entry)->records;
            count_add(&use->count, (*entry)->count);
        }
    }
}

static void add_findings(struct report *merged, const struct report *report)
{
    const char *method = report_method_name(report);
    const struct source_process source = { report->pid, { report->command.items, report->command.count } };
    const struct source_process *process = arena_copy(merged->arena, &source, sizeof source);

    merged->method = merged->method == NULL || strcmp(merged->method, method) == 0 ? method : MIXED_METHODS;
    merged->is_complete &= report->is_complete;
    merged->is_scanned |= report->is_scanned;
    merged->is_followed |= report->is_followed;
    merged->has_allocated &= report->has_allocated;
    count_add(&merged->allocated, report->allocated);
    if (report->time_ms > merged->time_ms)
        merged->time_ms = report->time_ms;
    if (report->sample_bytes > merged->sample_bytes)
        merged->sample_bytes = report->sample_bytes;
    if (report->pause_us > merged->pause_us)
        merged->pause_us = report->pause_us;
    LIST_FOR_EACH (warning, report->warnings)
        LIST_APPEND(merged->arena, merged->warnings,
                    arena_format(merged->arena, "process %" PRIu32 ": %s", report->pid, *warning));
    LIST_FOR_EACH (entry, report->records) {
        if (report->pid != 0 && (*entry)->processes.count == 0 && (*entry)->direct.blocks > 0)
            LIST_APPEND(merged->arena, (*entry)->processes, process);
        LIST_APPEND(merged->arena, merged->records, *entry);
    }
    LIST_FOR_EACH (retainer, report->retainers)
        LIST_APPEND(merged->arena, merged->retainers, *retainer);
    merged->requests.errors += report->requests.errors;
    merged->has_descriptors |= report->has_descriptors;
    LIST_FOR_EACH (descriptor, report->descriptors) {
        if (descriptor->pid == 0)
            descriptor->pid = report->pid;
        LIST_APPEND(merged->arena, merged->descriptors, *descriptor);
    }
}

static int compare_retainers(const void *left, const void *right)
{
    return COMPARE(((const struct retainer *)right)->count.bytes, ((const struct retainer *)left)->count.bytes);
}

static struct report *merge(struct arena *arena, struct report_list reports, const struct options *options)
{
    struct report merged = { .arena = arena, .sequence = 1, .is_complete = true, .has_allocated = true };
    struct report_list latest = { 0 };
    struct table uses = { .arena = arena };
    size_t *first_scans = arena_allocate(arena, reports.count, sizeof *first_scans);

    sort_scans(reports);
    for (size_t index = 0; index < reports.count; index++) {
        struct report unjudged = *reports.items[index];
        bool superseded = is_superseded(reports, index);

        first_scans[index] = merged.scans.count;
        add_summary(&merged, &unjudged, options, superseded);
        if (!superseded)
            LIST_APPEND(arena, latest, reports.items[index]);
    }
    scan_history_build(reports, first_scans, latest);
    if (latest.count == 1) {
        latest.items[0]->scans = merged.scans;
        return latest.items[0];
    }
    LIST_FOR_EACH (entry, latest) {
        add_findings(&merged, *entry);
        add_suppression_uses(&merged, *entry, &uses);
    }
    LIST_SORT(merged.retainers, compare_retainers);
    record_list_merge(&merged, OPTIONS_CALLERS_LIMIT);
    return arena_copy(arena, &merged, sizeof merged);
}

struct report *saved_reports_load(struct arena *arena, const char *const *paths, size_t count,
                                  const struct options *options, struct failure *failure)
{
    struct json_reader *reader = json_reader_create(arena);
    struct report_list reports = { 0 };

    for (size_t index = 0; index < count; index++) {
        struct arena scratch = { 0 };
        struct text text;

        arena_file_being_read = paths[index];

        int result = text_file_read(&scratch, paths[index], JSON_FILE_LIMIT_MIB, &text, failure);

        if (result == 0)
            result = json_reader_read(reader, text, paths[index], &reports, failure);
        arena_file_being_read = NULL;
        arena_release(&scratch);
        if (result < 0)
            return NULL;
    }
    return reports.count == 1 ? reports.items[0] : merge(arena, reports, options);
}
