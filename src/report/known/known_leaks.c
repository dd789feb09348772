#include "report/known/known_leaks.h"

#include "report/base/escape.h"
#include "report/known/baseline.h"
#include "report/known/glib_quirks.h"
#include "report/known/lsan_suppressions.h"
#include "report/known/suppression_apply.h"
#include "report/known/suppression_parser.h"
#include "report/model/record_list.h"
#include "report/saved/saved_reports.h"

#include <string.h>

const char *known_leaks_path(struct arena *arena, const struct options *options, const char *path)
{
    if (path[0] == '/' || options->origin_directory == NULL)
        return path;
    return arena_format(arena, "%s/%s", options->origin_directory, path);
}

int known_leaks_load(struct arena *arena, const struct options *options, struct known_leaks *known,
                     struct failure *failure)
{
    LIST_FOR_EACH (name, options->suppressions) {
        const char *path = known_leaks_path(arena, options, *name);
        struct text text;

        arena_file_being_read = path;

        const bool is_loaded = text_file_read(arena, path, SUPPRESSION_FILE_LIMIT_MIB, &text, failure) >= 0 &&
                               suppression_parse(arena, text, *name, &known->suppressions, failure) >= 0;
        arena_file_being_read = NULL;
        if (!is_loaded)
            return -EINVAL;
    }
    if (options->baseline == NULL)
        return 0;

    const char *path = known_leaks_path(arena, options, options->baseline);

    known->baseline = saved_reports_load(arena, &path, 1, options, failure);
    return known->baseline != NULL ? 0 : -EINVAL;
}

static void list_uses(const struct suppression_list *list, struct report *report, bool with_unused)
{
    LIST_FOR_EACH (entry, *list) {
        if (with_unused || (*entry)->use.records > 0)
            LIST_APPEND(report->arena, report->suppression_uses, &(*entry)->use);
    }
}

static void apply_default_suppressions(struct report *report, struct symbolizer *symbolizer,
                                       const struct options *options)
{
    const struct text text = { glib_quirks_suppressions, strlen(glib_quirks_suppressions) };
    struct suppression_list list = { 0 };
    struct failure failure;

    if (suppression_parse(report->arena, text, "(default)", &list, &failure) < 0)
        report_warn(report, failure.message);
    suppression_apply(&list, report, symbolizer, options);
    list_uses(&list, report, false);
    glib_quirks_warn_of_slices(report, symbolizer);
}

/* Reachable blocks take part only where they count as errors. */
static struct record_list select_comparable(struct record_list records, struct symbolizer *symbolizer,
                                            const struct options *options)
{
    struct record_list selected = { 0 };

    LIST_FOR_EACH (entry, records) {
        if ((*entry)->direct.blocks == 0 ||
            ((*entry)->kind == LEAK_REACHABLE && !kind_is_in(LEAK_REACHABLE, options->errors_for_leak_kinds)))
            continue;
        symbolizer_resolve_stack(symbolizer, (*entry)->stack);
        LIST_APPEND(symbolizer->report->arena, selected, *entry);
    }
    return selected;
}

static void forget_earlier_baseline(struct report *report)
{
    report->gone.count = 0;
    LIST_FOR_EACH (entry, report->records) {
        struct record *record = *entry;

        if (record->baseline_state != BASELINE_NOT_COMPARED && record->suppressed_by != NULL &&
            strcmp(record->suppressed_by, SUPPRESSED_BY_BASELINE) == 0)
            record->suppressed_by = NULL;
        record->baseline_state = BASELINE_NOT_COMPARED;
        record->baseline_growth_bytes = 0;
    }
}

/* Whether the scan would describe the record's blocks in the same way, if they were still there. */
static bool could_match(const struct report *report, const struct record *saved)
{
    return saved->stack->shape != NULL ? !report_has_method(report, METHOD_TRACKED) : !report_is_from_outside(report);
}

/* A record without a stack is known if all of its lookalikes are. */
static void match_by_lookalikes(struct report *report)
{
    LIST_FOR_EACH (entry, report->records) {
        struct record *record = *entry;
        bool is_known = record->baseline_state == BASELINE_NEW && record_is_explained_by_sample(report, record);

        LIST_FOR_EACH (lookalike, record->lookalikes)
            is_known &= lookalike->record->baseline_state > BASELINE_NEW;
        if (is_known)
            record->baseline_state = BASELINE_KNOWN;
        if (is_known && record->suppressed_by == NULL)
            record->suppressed_by = SUPPRESSED_BY_BASELINE;
    }
}

static void list_gone(struct report *report, struct record_list unmatched, const struct options *options)
{
    LIST_FOR_EACH (entry, unmatched) {
        /* With `sample`, a call site may be missing by chance. */
        if (!kind_is_in((*entry)->kind, options->errors_for_leak_kinds | options->show_leak_kinds) ||
            (report->sample_bytes != 0 && (*entry)->stack->shape == NULL))
            continue;
        if (could_match(report, *entry))
            LIST_APPEND(report->arena, report->gone, *entry);
        else
            report_warn(report, "the baseline was made by another method, and a record with a stack never matches one "
                                "without. Save a baseline from a scan like this one.");
    }
}

void known_leaks_apply(const struct known_leaks *known, struct report *report, struct symbolizer *symbolizer,
                       const struct options *options)
{
    bool compares = known->baseline != NULL && report->is_scanned;
    struct suppression_list suppressions = known->suppressions;
    struct record_list unmatched = { 0 };

    if (compares)
        forget_earlier_baseline(report);
    if (options->lsan.is_imitated)
        suppressions = lsan_suppressions_apply(&known->suppressions, report, symbolizer, options);
    else if (suppressions.count > 0)
        suppression_apply(&suppressions, report, symbolizer, options);
    list_uses(&suppressions, report, true);
    if (options->default_suppressions && glib_quirks_apply_to(report))
        apply_default_suppressions(report, symbolizer, options);
    record_list_order(report);
    if (!compares)
        return;
    report->baseline = escape_invalid_utf8(report->arena, options->baseline, strlen(options->baseline));
    baseline_compare(report->arena, select_comparable(report->records, symbolizer, options),
                     select_comparable(known->baseline->records, symbolizer, options), &unmatched);
    match_by_lookalikes(report);
    /* A scope or a partial scan does not show that a leak has gone. */
    if (report->is_complete && report->trigger != TRIGGER_SCOPE)
        list_gone(report, unmatched, options);
}
