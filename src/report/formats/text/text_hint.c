#include "report/formats/text/text_hint.h"

#include <inttypes.h>

enum {
    NOTABLE_BYTES = 16 << 20
};

/* What the shown records are like. */
struct survey {
    bool has_leak;
    bool has_blame;
    bool has_growth; /* Of a record that is not lost. */
    bool has_live_record;
    bool has_why;
    bool has_more; /* Than is printed. */
    bool has_mapping;
};

static struct survey survey_records(const struct report *report)
{
    struct survey survey = { 0 };

    LIST_FOR_EACH (entry, report->records) {
        const struct record *record = *entry;
        const bool is_live = record->kind == LEAK_REACHABLE || record->kind == LEAK_POSSIBLE;

        survey.has_mapping |= stack_is_of_mapping(record->stack);
        if (!record->is_shown || record->direct.blocks == 0)
            continue;
        survey.has_leak |= !is_live;
        survey.has_blame |= record->blames.count > 0;
        survey.has_growth |= is_live && record->growth_streak > 1;
        survey.has_live_record |= is_live;
        survey.has_why |= record->why != NULL;
        survey.has_more |= !record->is_printed;
    }
    return survey;
}

static bool is_most_of_memory(const struct report *report, enum memory_part part)
{
    return report->memory != NULL && report->memory->parts[part] >= NOTABLE_BYTES &&
           report->memory->parts[part] > memory_resident_bytes(report->memory->parts) / 2;
}

/* A running process can be asked again. */
static const char *hint_for_service(const struct report *report, struct survey survey)
{
    const bool is_outside = report_has_method(report, METHOD_OUTSIDE);
    const char *scan = is_outside ? "leakscan scan --outside" : "leakscan scan";

    if (is_outside && !survey.has_live_record)
        return arena_format(report->arena, "to see %s: leakscan attach --for=5m %" PRIu32,
                            survey.has_leak ? "where new leaks are allocated" : "what grows", report->pid);
    if ((survey.has_growth || (survey.has_live_record && !survey.has_leak)) && !survey.has_why)
        return arena_format(report->arena, "to see what keeps these blocks alive: %s --why %" PRIu32, scan,
                            report->pid);
    if (survey.has_more)
        return arena_format(report->arena, "to browse all the records: %s --html-file=leaks.html %" PRIu32, scan,
                            report->pid);
    if (!is_outside && !survey.has_growth && !survey.has_leak)
        return arena_format(report->arena,
                            "to see what grows, scan again later: %s --changed --show-reachable=yes %" PRIu32, scan,
                            report->pid);
    return NULL;
}

static const char *hint_for_another_run(const struct report *report, struct survey survey,
                                        const struct options *options)
{
    if (survey.has_more)
        return "to browse all the records, add --html-file=leaks.html";
    if (survey.has_leak && !survey.has_blame && !options->blame && report_has_method(report, METHOD_TRACKED))
        return "to see which free dropped the last pointer, run the program with --blame";
    if (survey.has_live_record && !survey.has_why && report_is_from_inside(report))
        return "to see what keeps these blocks alive, run the program with --why";
    if (report->errors > 0 && options->baseline == NULL)
        return "to fail only on new leaks, save these with --gen-baseline-file=known.json, and give that as --baseline";
    return NULL;
}

static const char *hint_for_memory(const struct report *report, struct survey survey)
{
    if (is_most_of_memory(report, MEMORY_ANONYMOUS_MAPPINGS) && !survey.has_mapping)
        return "most of the memory is in mappings; to see who made them, start the program with --track-mappings";
    if (is_most_of_memory(report, MEMORY_ALLOCATOR_FREE))
        return "most of the memory is free inside the allocator, which is no leak; malloc_trim(0) may give it back";
    return NULL;
}

static bool is_running(const struct report *report)
{
    return (report->trigger == TRIGGER_COMMAND || report->trigger == TRIGGER_SIGNAL ||
            report->trigger == TRIGGER_INTERVAL) &&
           !report_has_method(report, METHOD_CORE) && !report->is_saved;
}

void text_hint_write(const struct text_printer *printer, const struct report *report)
{
    const struct survey survey = survey_records(report);
    const char *hint = report_is_on_demand(report) && !survey.has_leak ? hint_for_memory(report, survey) : NULL;

    if (hint == NULL && is_running(report))
        hint = hint_for_service(report, survey);
    if (hint == NULL)
        hint = hint_for_another_run(report, survey, printer->describer.options);
    if (hint != NULL)
        text_line(printer, STYLE_PLAIN, "Next: %s", hint);
}
