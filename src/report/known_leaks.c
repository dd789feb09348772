#include "report/known_leaks.h"

#include "report/baseline.h"
#include "report/escape.h"
#include "report/glib_quirks.h"
#include "report/record_list.h"
#include "report/saved_reports.h"
#include "report/suppression_index.h"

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

        if (text_file_read(arena, path, SUPPRESSION_FILE_LIMIT_MIB, &text, failure) < 0 ||
            suppression_parse(arena, text, *name, &known->suppressions, failure) < 0)
            return -EINVAL;
    }
    if (options->baseline == NULL)
        return 0;

    const char *path = known_leaks_path(arena, options, options->baseline);

    known->baseline = saved_reports_load(arena, &path, 1, options, failure);
    return known->baseline != NULL ? 0 : -EINVAL;
}

static void suppress(struct record *record, struct suppression_use *use)
{
    record->suppressed_by = use->name;
    use->records += record->direct.blocks > 0;
    use->count.bytes += use->is_transitive ? record->direct.bytes : record_total_bytes(record);
    use->count.blocks += record->direct.blocks;
}

/* Other leaders may own the rest of the record, so the part may have to become a record of its own. */
static void suppress_owned_part(struct report *report, struct ownership *ownership, struct suppression_use *use)
{
    struct record *whole = ownership->record;

    if (whole->suppressed_by != NULL)
        return;
    if (ownership->count.blocks < whole->direct.blocks && ownership->count.bytes <= whole->direct.bytes) {
        struct record part = { .kind = whole->kind,
                               .stack = whole->stack,
                               .type = whole->type,
                               .direct = ownership->count,
                               .lowest_address = whole->lowest_address };

        if (whole->previous.blocks >= part.direct.blocks && whole->previous.bytes >= part.direct.bytes)
            part.previous = part.direct;
        count_subtract(&whole->direct, part.direct);
        count_subtract(&whole->previous, part.previous);
        ownership->record = arena_copy(report->arena, &part, sizeof part);
        LIST_APPEND(report->arena, report->records, ownership->record);
    }
    suppress(ownership->record, use);
}

static void apply_suppressions(const struct suppression_list *list, struct report *report,
                               struct symbolizer *symbolizer, const struct options *options)
{
    struct arena scratch = { 0 };
    struct suppression_index *index = suppression_index_build(&scratch, list, (size_t)options->num_callers);
    size_t count = report->records.count;
    struct suppression **matches = arena_allocate(&scratch, count, sizeof *matches);
    unsigned kinds = 0;

    LIST_FOR_EACH (entry, *list)
        kinds |= (*entry)->kinds;
    for (size_t position = 0; position < count; position++) {
        struct record *record = report->records.items[position];

        if (record->suppressed_by != NULL || !kind_is_in(record->kind, kinds))
            continue;
        symbolizer_resolve_stack(symbolizer, record->stack);
        matches[position] = suppression_index_find(index, record->stack, record->kind);
        if (matches[position] != NULL)
            suppress(record, &matches[position]->use);
    }
    for (size_t position = 0; position < count; position++) {
        if (matches[position] == NULL || !matches[position]->use.is_transitive)
            continue;
        LIST_FOR_EACH (ownership, report->records.items[position]->owned)
            suppress_owned_part(report, ownership, &matches[position]->use);
    }
    arena_release(&scratch);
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
    apply_suppressions(&list, report, symbolizer, options);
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

void known_leaks_apply(const struct known_leaks *known, struct report *report, struct symbolizer *symbolizer,
                       const struct options *options)
{
    bool compares = known->baseline != NULL && report->is_scanned;
    struct record_list unmatched = { 0 };

    if (compares)
        forget_earlier_baseline(report);
    if (known->suppressions.count > 0)
        apply_suppressions(&known->suppressions, report, symbolizer, options);
    list_uses(&known->suppressions, report, true);
    if (options->default_suppressions && glib_quirks_apply_to(report))
        apply_default_suppressions(report, symbolizer, options);
    record_list_order(report);
    if (!compares)
        return;
    report->baseline = escape_invalid_utf8(report->arena, options->baseline, strlen(options->baseline));
    baseline_compare(report->arena, select_comparable(report->records, symbolizer, options),
                     select_comparable(known->baseline->records, symbolizer, options), &unmatched);
    /* A scope or a partial scan does not show that a leak has gone. */
    if (!report->is_complete || report->trigger == TRIGGER_SCOPE)
        return;
    LIST_FOR_EACH (entry, unmatched) {
        if (kind_is_in((*entry)->kind, options->errors_for_leak_kinds | options->show_leak_kinds))
            LIST_APPEND(report->arena, report->gone, *entry);
    }
}
