#include "report/formats/text/format_text.h"

#include "report/base/failure.h"
#include "report/formats/describe.h"
#include "report/formats/text/text_hint.h"
#include "report/formats/text/text_list.h"
#include "report/formats/text/text_memory.h"
#include "report/formats/text/text_stack.h"
#include "report/formats/text/text_types.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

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
    text_blank_line(printer);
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
    text_line(printer, STYLE_PLAIN, "%18s: %s",
              printer->is_for_terminal && report_is_on_demand(report) ? "in use now" : "in use at exit",
              describe_count(in_use, NULL).text);
    if (report->has_allocated && has_every_block && report->allocated.blocks >= in_use.blocks)
        text_line(printer, STYLE_PLAIN, "  total heap usage: %s allocs, %s frees, %s bytes allocated",
                  describe_number(report->allocated.blocks).text,
                  describe_number(report->allocated.blocks - in_use.blocks).text,
                  describe_number(report->allocated.bytes).text);
    text_blank_line(printer);
    if (in_use.blocks == 0 && has_every_block && report->is_complete && report->allocated.blocks > 0) {
        text_line(printer, STYLE_GOOD, "All heap blocks were freed -- no leaks are possible");
        text_blank_line(printer);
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
    text_blank_line(printer);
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
    text_blank_line(printer);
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
    text_blank_line(printer);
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

static void write_report(FILE *stream, const struct report *report, const struct options *options, bool uses_color,
                         bool is_for_terminal)
{
    char prefix[sizeof(struct phrase) + sizeof "== 4294967295== "];
    const bool shortens = options->short_names == WHEN_AUTO ? is_for_terminal : options->short_names == WHEN_ALWAYS;
    const struct text_printer printer = {
        { stream, escape_write_plain, options, shortens }, prefix, uses_color, is_for_terminal
    };

    (void)snprintf(prefix, sizeof prefix,
                   "==%s%s%" PRIu32 "== ", options->time_stamp ? describe_uptime(report->uptime_ms).text : "",
                   options->time_stamp ? " " : "", report->pid);
    if (!options->quiet)
        write_heading(&printer, report);
    if (shows_totals(report, options))
        write_heap_summary(&printer, report);
    if (options->leak_check == LEAK_CHECK_FULL)
        text_list_write(&printer, report);
    if (shows_totals(report, options)) {
        write_retainers(&printer, report);
        text_types_write(&printer, report);
        write_baseline(&printer, report);
        if (report_is_on_demand(report) || options->verbose)
            text_memory_write(&printer, report);
        write_leak_summary(&printer, report);
    }
    if (options->verbose || options->show_error_list)
        write_suppression_uses(&printer, report, true);
    if (options->verbose) {
        write_suppression_uses(&printer, report, false);
        write_timing(stream, report);
    }
    write_verdict(&printer, report);
    if (is_for_terminal && shows_totals(report, options) && report->is_complete &&
        options->leak_check == LEAK_CHECK_FULL)
        text_hint_write(&printer, report);
}

void format_text_write(FILE *stream, const struct report *report, const struct options *options)
{
    write_report(stream, report, options, false, false);
}

void format_colored_text_write(FILE *stream, const struct report *report, const struct options *options)
{
    write_report(stream, report, options, true, false);
}

void format_terminal_text_write(FILE *stream, const struct report *report, const struct options *options)
{
    write_report(stream, report, options, format_text_wants_color(options, true), true);
}

bool format_text_wants_color(const struct options *options, bool is_terminal)
{
    const char *no_color = getenv("NO_COLOR");
    const char *terminal = getenv("TERM");

    if (options->color != WHEN_AUTO)
        return options->color == WHEN_ALWAYS;
    return is_terminal && (no_color == NULL || *no_color == '\0') &&
           (terminal == NULL || strcmp(terminal, "dumb") != 0);
}
