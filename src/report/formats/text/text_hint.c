#include "report/formats/text/text_hint.h"

#include "report/formats/text/shell_word.h"

#include <inttypes.h>
#include <string.h>

#define HOW_IT_WENT "to see where blocks were dropped"

enum {
    NOTABLE_BYTES = 16 << 20,
    LONGEST_COMMAND_BYTES = 1000,
};

/* What the shown records are like. */
struct survey {
    bool has_leak;
    bool has_definite;
    bool has_first_lost;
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
        survey.has_definite |= record->kind == LEAK_DEFINITE;
        survey.has_first_lost |= record->first_lost != NULL;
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
    if (survey.has_leak && !survey.has_blame && !options->blame && !report->is_followed &&
        report_has_method(report, METHOD_TRACKED))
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

static bool is_worth_following(const struct report *report, struct survey survey)
{
    return survey.has_definite && report->trigger == TRIGGER_EXIT && !report->is_followed &&
           report_has_method(report, METHOD_TRACKED);
}

/* Whether its JSON names the blocks of one run, so that `follow` can find them again. */
static bool names_its_blocks(const struct report *report, struct survey survey, const struct options *options)
{
    return (report->is_saved ? survey.has_first_lost : options->blame) && report->scans.count == 0 &&
           report->command.count > 0;
}

static void write_follow_command(const struct text_printer *printer, const struct report *report, const char *json_file)
{
    FILE *stream = text_start_line(printer);
    size_t length = 0;

    LIST_FOR_EACH (word, report->command)
        length += strlen(*word) + 1;

    const size_t word_count = length <= LONGEST_COMMAND_BYTES ? report->command.count : 1;

    fputs("Next: " HOW_IT_WENT ": leakscan --follow=", stream);
    shell_word_write(stream, json_file);
    if (report->command.items[0][0] == '-')
        fputs(" --", stream);
    for (size_t index = 0; index < word_count; index++) {
        fputc(' ', stream);
        shell_word_write(stream, report->command.items[index]);
    }
    fputs(word_count < report->command.count ? " ...\n" : "\n", stream);
}

static const char *choose_hint(const struct report *report, struct survey survey, const struct options *options)
{
    const char *hint = report_is_on_demand(report) && !survey.has_leak ? hint_for_memory(report, survey) : NULL;

    if (hint == NULL && is_running(report))
        hint = hint_for_service(report, survey);
    return hint != NULL ? hint : hint_for_another_run(report, survey, options);
}

void text_hint_write(const struct text_printer *printer, const struct report *report, const char *json_file)
{
    const struct options *options = printer->describer.options;
    const struct survey survey = survey_records(report);
    const bool suggests_following = is_worth_following(report, survey);

    if (suggests_following && json_file != NULL && names_its_blocks(report, survey, options))
        write_follow_command(printer, report, json_file);
    else if (suggests_following && printer->is_for_terminal)
        text_line(printer, STYLE_PLAIN,
                  "Next: " HOW_IT_WENT ", run with --blame --json-file=first.json, then --follow=first.json");
    if (!printer->is_for_terminal)
        return;

    /* Following does nothing for the records that were not printed. */
    const char *hint = suggests_following && !survey.has_more ? NULL : choose_hint(report, survey, options);

    if (hint != NULL)
        text_line(printer, STYLE_PLAIN, "Next: %s", hint);
}
