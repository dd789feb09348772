#include "report/formats/format_text.h"

#include "report/base/failure.h"
#include "report/formats/describe.h"
#include "report/formats/format_suppressions.h"
#include "report/formats/text_record.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

enum {
    CLASS_LINE_LIMIT = 5 /* For each kind. */
};

static void blank_line(const struct text_printer *printer)
{
    fputc('\n', text_start_line(printer));
}

static bool shows_totals(const struct report *report, const struct options *options)
{
    return report->is_scanned && !options->quiet;
}

/* Returns NULL for one that does not usually end a process. */
static const char *signal_name(uint32_t number)
{
    static const char *const names[NSIG] = {
        [SIGHUP] = "HUP",   [SIGINT] = "INT",   [SIGILL] = "ILL",   [SIGTRAP] = "TRAP", [SIGABRT] = "ABRT",
        [SIGBUS] = "BUS",   [SIGFPE] = "FPE",   [SIGSEGV] = "SEGV", [SIGTERM] = "TERM", [SIGSYS] = "SYS",
        [SIGQUIT] = "QUIT", [SIGXCPU] = "XCPU", [SIGXFSZ] = "XFSZ",
    };

    return number < NSIG ? names[number] : NULL;
}

static void write_death(const struct text_printer *printer, const struct report *report)
{
    const char *name = signal_name(report->signal);

    text_line(printer, STYLE_PLAIN, "Process terminating with default action of signal %" PRIu32 " (SIG%s)",
              report->signal, name != NULL ? name : "?");
}

static void write_method(const struct text_printer *printer, const struct report *report)
{
    FILE *stream = printer->describer.stream;
    const char *method = describe_method(report);
    const char *note = describe_method_note(report);

    if (method == NULL)
        return;
    fputs("Method: ", text_start_line(printer));
    escape_write_plain(stream, method);
    if (report_has_method(report, METHOD_CORE) && report_has_signal(report)) {
        fprintf(stream, ", written on signal %" PRIu32, report->signal);
        if (signal_name(report->signal) != NULL)
            fprintf(stream, " (SIG%s)", signal_name(report->signal));
    }
    fputc('\n', stream);
    if (note != NULL)
        text_line(printer, STYLE_PLAIN, "%s", note);
}

static void write_heading(const struct text_printer *printer, const struct report *report)
{
    if (report->scans.count > 0)
        text_line(printer, STYLE_HEADING, "MERGED from %zu reports", report->scans.count);
    if (report_is_on_demand(report))
        text_line(printer, STYLE_HEADING, "SCAN %" PRIu32 " at %s (%s)", report->sequence,
                  describe_time(report->time_ms).text, trigger_names[report->trigger]);
    if (report->command.count > 0) {
        fputs("Command: ", text_start_line(printer));
        describe_command(&printer->describer, report);
        fputc('\n', printer->describer.stream);
    }
    write_method(printer, report);
    if (report->trigger == TRIGGER_FATAL_SIGNAL)
        write_death(printer, report);
    blank_line(printer);
}

static struct handoff_count count_in_use(const struct report *report)
{
    struct handoff_count in_use = report->totals.suppressed;

    for (size_t kind = 0; kind < LEAK_KIND_COUNT; kind++)
        count_add(&in_use, report->totals.kinds[kind]);
    return in_use;
}

static void write_heap_summary(const struct text_printer *printer, const struct report *report)
{
    struct handoff_count in_use = count_in_use(report);
    /* Frees are worked out from the blocks that remain, which takes all of them. */
    bool has_every_block = report->trigger != TRIGGER_SCOPE && printer->describer.options->modules == NULL;

    text_line(printer, STYLE_HEADING, "HEAP SUMMARY:");
    text_line(printer, STYLE_PLAIN, "    in use at exit: %s", describe_count(in_use, NULL).text);
    if (report->has_allocated && has_every_block && report->allocated.blocks >= in_use.blocks)
        text_line(printer, STYLE_PLAIN, "  total heap usage: %s allocs, %s frees, %s bytes allocated",
                  describe_number(report->allocated.blocks).text,
                  describe_number(report->allocated.blocks - in_use.blocks).text,
                  describe_number(report->allocated.bytes).text);
    blank_line(printer);
    if (in_use.blocks == 0 && has_every_block && report->is_complete && report->allocated.blocks > 0) {
        text_line(printer, STYLE_GOOD, "All heap blocks were freed -- no leaks are possible");
        blank_line(printer);
    }
}

static void write_marker(const struct text_printer *printer, const char *marker, size_t length)
{
    char copy[OPTIONS_MESSAGE_SIZE];

    if (length == 0)
        return;
    (void)snprintf(copy, sizeof copy, "%.*s", (int)length, marker);
    escape_write_plain(text_start_line(printer), copy);
    fputc('\n', printer->describer.stream);
}

static void write_records(const struct text_printer *printer, const struct report *report)
{
    const struct options *options = printer->describer.options;
    const char *begin_marker = options->error_markers != NULL ? options->error_markers : "";
    size_t begin_length = strcspn(begin_marker, ",");
    const char *end_marker = begin_marker + begin_length + (begin_marker[begin_length] == ',');

    LIST_FOR_EACH (entry, report->records) {
        if (!(*entry)->is_shown)
            continue;
        write_marker(printer, begin_marker, begin_length);
        text_record_write(printer, report, *entry);
        blank_line(printer);
        write_marker(printer, end_marker, strlen(end_marker));
        if (options->gen_suppressions && (*entry)->direct.blocks > 0)
            format_suppressions_write_entry(printer->describer.stream, *entry, UNNAMED_SUPPRESSION);
    }
}

static void write_heuristics(const struct text_printer *printer, const struct report *report)
{
    bool has_heading = false;

    for (size_t heuristic = 0; heuristic < HEURISTIC_COUNT; heuristic++) {
        if (report->by_heuristic[heuristic].blocks == 0)
            continue;
        if (!has_heading)
            text_line(printer, STYLE_PLAIN, "                      of which reachable via heuristic:");
        has_heading = true;
        text_line(printer, STYLE_PLAIN, "                        %-19s: %s", heuristic_names[heuristic],
                  describe_count(report->by_heuristic[heuristic], NULL).text);
    }
}

static bool can_show_growth(const struct report *report)
{
    return report_is_on_demand(report) && (report->has_previous || !report_is_from_outside(report));
}

static void write_rerun_hint(const struct text_printer *printer, const struct report *report)
{
    const struct options *options = printer->describer.options;

    if (options->leak_check != LEAK_CHECK_FULL) {
        if (count_in_use(report).blocks > report->totals.suppressed.blocks)
            text_line(printer, STYLE_PLAIN, "Rerun with --leak-check=full to see details of leaked memory");
    } else if (report->totals.kinds[LEAK_REACHABLE].blocks > 0 &&
               !kind_is_in(LEAK_REACHABLE, options->show_leak_kinds)) {
        text_line(printer, STYLE_PLAIN, "Reachable blocks (those to which a pointer was found) are not shown%s.",
                  can_show_growth(report) && !options->shown_kinds_chosen ? ", unless they keep growing" : "");
        text_line(printer, STYLE_PLAIN, "To see them, rerun with: --leak-check=full --show-leak-kinds=all");
    }
}

static void write_leak_summary(const struct text_printer *printer, const struct report *report)
{
    const struct totals *previous = describe_shows_changes(report) ? &report->previous_totals : NULL;

    text_line(printer, STYLE_HEADING, "LEAK SUMMARY:");
    for (size_t kind = 0; kind < LEAK_KIND_COUNT; kind++)
        text_line(printer, STYLE_PLAIN, "%18s: %s", leak_kind_labels[kind],
                  describe_count(report->totals.kinds[kind], previous != NULL ? &previous->kinds[kind] : NULL).text);
    write_heuristics(printer, report);
    text_line(printer, STYLE_PLAIN, "%18s: %s", "suppressed",
              describe_count(report->totals.suppressed, previous != NULL ? &previous->suppressed : NULL).text);
    write_rerun_hint(printer, report);
    blank_line(printer);
}

static void write_type_line(const struct text_printer *printer, const char *type, struct handoff_count count,
                            const char *label)
{
    if (count.blocks == 0)
        return;

    FILE *stream = text_start_line(printer);

    fputs("   ", stream);
    escape_write_plain(stream, type);
    fprintf(stream, ": %s %s\n", describe_count(count, NULL).text, label);
}

struct class_line {
    const struct shape *shape;
    struct handoff_count count;
};

static int compare_class_lines(const void *left_line, const void *right_line)
{
    const struct class_line *left = left_line, *right = right_line;

    return left->count.bytes != right->count.bytes ? COMPARE(right->count.bytes, left->count.bytes)
                                                   : strcmp(left->shape->type, right->shape->type);
}

/* A program declares a few types, but may have thousands of classes. LEAK_KIND_COUNT stands for suppressed blocks. */
static void write_largest_classes(const struct text_printer *printer, const struct report *report, size_t kind)
{
    const char *label = kind < LEAK_KIND_COUNT ? leak_kind_labels[kind] : "suppressed";
    struct arena scratch = { 0 };
    ARENA_LIST(struct class_line) lines = { 0 };
    struct handoff_count rest = { 0 };

    LIST_FOR_EACH (total, report->type_totals) {
        const struct totals *totals = &(*total)->totals;
        const struct handoff_count count = kind < LEAK_KIND_COUNT ? totals->kinds[kind] : totals->suppressed;

        if ((*total)->shape != NULL && count.blocks > 0)
            LIST_APPEND(&scratch, lines, (struct class_line){ (*total)->shape, count });
    }
    LIST_SORT(lines, compare_class_lines);
    for (size_t index = 0; index < lines.count; index++) {
        const struct class_line *line = &lines.items[index];

        /* A line for one more class would be no shorter than its own. */
        if (index < CLASS_LINE_LIMIT || lines.count == CLASS_LINE_LIMIT + 1)
            write_type_line(printer, describe_shape_type(line->shape, printer->describer.options), line->count, label);
        else
            count_add(&rest, line->count);
    }
    if (rest.blocks > 0)
        write_type_line(printer, arena_format(&scratch, "%zu more classes", lines.count - CLASS_LINE_LIMIT), rest,
                        label);
    arena_release(&scratch);
}

static void write_types(const struct text_printer *printer, const struct report *report)
{
    if (report->type_totals.count == 0)
        return;
    text_line(printer, STYLE_HEADING, "BY TYPE:");
    LIST_FOR_EACH (total, report->type_totals) {
        if ((*total)->shape != NULL)
            continue;
        for (size_t kind = 0; kind < LEAK_KIND_COUNT; kind++)
            write_type_line(printer, (*total)->type, (*total)->totals.kinds[kind], leak_kind_labels[kind]);
        write_type_line(printer, (*total)->type, (*total)->totals.suppressed, "suppressed");
    }
    for (size_t kind = 0; kind <= LEAK_KIND_COUNT; kind++)
        write_largest_classes(printer, report, kind);
    blank_line(printer);
}

static void write_retainers(const struct text_printer *printer, const struct report *report)
{
    if (report->retainers.count == 0)
        return;
    text_line(printer, STYLE_HEADING, "ROOTS THAT RETAIN THE MOST:");
    LIST_FOR_EACH (retainer, report->retainers) {
        fprintf(text_start_line(printer), "   %s: ", describe_count(retainer->count, NULL).text);
        describe_root(&printer->describer, &retainer->root);
        fputc('\n', printer->describer.stream);
    }
    blank_line(printer);
}

static void write_baseline_line(const struct text_printer *printer, const char *state, const struct record *record)
{
    FILE *stream = text_start_line(printer);

    fprintf(stream, "%7s: %s", state, describe_count(record->direct, NULL).text);
    if (record->baseline_growth_bytes > 0)
        fprintf(stream, " (+%s bytes)", describe_number(record->baseline_growth_bytes).text);
    fprintf(stream, ", %s, ", leak_kind_names[record->kind]);
    text_end_with_site(printer, record->stack, record->direct.blocks);
}

static void write_baseline(const struct text_printer *printer, const struct report *report)
{
    if (report->baseline == NULL)
        return;
    text_line(printer, STYLE_HEADING, "BASELINE: %zu new, %zu grew, %zu known, %zu gone",
              report->baseline_counts[BASELINE_NEW], report->baseline_counts[BASELINE_GREW],
              report->baseline_counts[BASELINE_KNOWN], report->gone.count);
    LIST_FOR_EACH (entry, report->records) {
        if ((*entry)->baseline_state == BASELINE_GREW ||
            ((*entry)->baseline_state == BASELINE_NEW && record_is_finding(*entry)))
            write_baseline_line(printer, baseline_state_names[(*entry)->baseline_state], *entry);
    }
    LIST_FOR_EACH (entry, report->gone)
        write_baseline_line(printer, "gone", *entry);
    blank_line(printer);
}

static void write_suppression_uses(const struct text_printer *printer, const struct report *report, bool used)
{
    FILE *stream = printer->describer.stream;

    LIST_FOR_EACH (entry, report->suppression_uses) {
        const struct suppression_use *use = *entry;

        if ((use->records > 0) != used)
            continue;
        fprintf(stream, "--%" PRIu32 "-- %s_suppression: %6zu ", report->pid, used ? "used" : "unused", use->records);
        escape_write_plain(stream, use->name);
        fputc(' ', stream);
        escape_write_plain(stream, use->file);
        fprintf(stream, ":%zu", use->line);
        if (used)
            fprintf(stream, " suppressed: %s", describe_count(use->count, NULL).text);
        fputc('\n', stream);
    }
}

static void write_timing(FILE *stream, const struct report *report)
{
    fprintf(stream, "--%" PRIu32 "-- ", report->pid);
    if (!report_has_method(report, METHOD_CORE))
        fprintf(stream, "threads paused for %.3f ms, ", (double)report->pause_us / 1000);
    fprintf(stream, "marking took %.3f ms\n", (double)report->mark_us / 1000);
}

static bool shows_an_error(const struct report *report, const struct options *options)
{
    LIST_FOR_EACH (entry, report->records) {
        if ((*entry)->is_error && (*entry)->is_shown)
            return options->leak_check == LEAK_CHECK_FULL;
    }
    return false;
}

static void write_hidden_errors(const struct text_printer *printer, const struct report *report)
{
    struct handoff_count count = { 0 };
    char message[2 * sizeof(struct phrase)];

    LIST_FOR_EACH (entry, report->records) {
        if ((*entry)->is_error)
            count_add(&count, (*entry)->direct);
    }
    (void)snprintf(message, sizeof message,
                   "the check fails on leaks of %s, which these options do not show. Rerun with --leak-check=full "
                   "--show-leak-kinds=all.",
                   describe_count(count, NULL).text);
    message_write(printer->describer.stream, message);
}

static void write_verdict(const struct text_printer *printer, const struct report *report)
{
    const struct options *options = printer->describer.options;
    bool is_clean = report->errors == 0 && report->warnings.count == 0;

    /* Scripts look for "0 errors", which a check that is not whole must never give them. */
    if ((!options->quiet || options->show_error_list) && (report->is_complete || report->errors > 0))
        text_line(printer, report->errors > 0 ? STYLE_BAD : (is_clean ? STYLE_GOOD : STYLE_DOUBTFUL),
                  "ERROR SUMMARY: %zu errors from %zu contexts (suppressed: %zu from %zu)", report->errors,
                  report->errors, report->suppressed_errors, report->suppressed_errors);
    else if (report->errors > 0 && options->error_exitcode != 0 && !shows_an_error(report, options))
        write_hidden_errors(printer, report);
    if (describe_notes_other_checks(options))
        message_write(printer->describer.stream, ONLY_LEAKS_CHECKED);
    LIST_FOR_EACH (warning, report->warnings)
        message_write(printer->describer.stream, *warning);
    if (report->is_complete)
        return;
    if (options->leak_check != LEAK_CHECK_NO)
        message_write(printer->describer.stream, INCOMPLETE_CHECK ".");
    else if (!options->quiet)
        text_line(printer, STYLE_PLAIN, "For a detailed leak analysis, rerun with: --leak-check=full");
}

static void write_report(FILE *stream, const struct report *report, const struct options *options, bool uses_color)
{
    char prefix[sizeof(struct phrase) + sizeof "== 4294967295== "];
    const struct text_printer printer = { { stream, escape_write_plain, options }, prefix, uses_color };

    (void)snprintf(prefix, sizeof prefix,
                   "==%s%s%" PRIu32 "== ", options->time_stamp ? describe_uptime(report->uptime_ms).text : "",
                   options->time_stamp ? " " : "", report->pid);
    if (!options->quiet)
        write_heading(&printer, report);
    if (shows_totals(report, options))
        write_heap_summary(&printer, report);
    if (options->leak_check == LEAK_CHECK_FULL)
        write_records(&printer, report);
    if (shows_totals(report, options)) {
        write_retainers(&printer, report);
        write_types(&printer, report);
        write_baseline(&printer, report);
        write_leak_summary(&printer, report);
    }
    if (options->verbose || options->show_error_list)
        write_suppression_uses(&printer, report, true);
    if (options->verbose) {
        write_suppression_uses(&printer, report, false);
        write_timing(stream, report);
    }
    write_verdict(&printer, report);
}

void format_text_write(FILE *stream, const struct report *report, const struct options *options)
{
    write_report(stream, report, options, false);
}

void format_colored_text_write(FILE *stream, const struct report *report, const struct options *options)
{
    write_report(stream, report, options, true);
}
