#include "report/formats/text/format_text.h"

#include "report/base/failure.h"
#include "report/formats/describe.h"
#include "report/formats/text/text_descriptors.h"
#include "report/formats/text/text_hint.h"
#include "report/formats/text/text_list.h"
#include "report/formats/text/text_memory.h"
#include "report/formats/text/text_stack.h"
#include "report/formats/text/text_totals.h"
#include "report/formats/text/text_types.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

enum {
    PREFIX_BYTES = sizeof(struct phrase) + sizeof "== 4294967295== "
};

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
    const struct options *options = printer->describer.options;

    /* Scripts know a log of memcheck's by its first words. */
    if (options->origin_is_stand_in)
        text_line(printer, STYLE_PLAIN,
                  "Memcheck, a memory error detector: leakscan " PACKAGE_VERSION " stands in for its leak check");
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
    if (options->origin_is_stand_in && options->log_file != NULL)
        text_line(printer, STYLE_PLAIN, "Parent PID: %" PRIu32, report->parent_pid);
    write_method(printer, report);
    if (report->trigger == TRIGGER_FATAL_SIGNAL)
        write_death(printer, report);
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

static void write_warnings(const struct text_printer *printer, const struct report *report)
{
    LIST_FOR_EACH (warning, report->warnings)
        message_write(printer->describer.stream, *warning);
}

static void write_error_summary(const struct text_printer *printer, const struct report *report)
{
    const struct options *options = printer->describer.options;
    bool is_clean = report->errors == 0 && report->warnings.count == 0;

    if (options->origin_is_stand_in && !options->show_error_list && !options->verbose)
        text_line(printer, STYLE_PLAIN, "For lists of detected and suppressed errors, rerun with: -s");
    text_line(printer, report->errors > 0 ? STYLE_BAD : (is_clean ? STYLE_GOOD : STYLE_DOUBTFUL),
              "ERROR SUMMARY: %zu errors from %zu contexts (suppressed: %zu from %zu)", report->errors, report->errors,
              report->suppressed_errors, report->suppressed_errors);
}

static void write_verdict(const struct text_printer *printer, const struct report *report)
{
    const struct options *options = printer->describer.options;

    /* Scripts look for "0 errors", which a check that is not whole must never give them. */
    if ((!options->quiet || options->show_error_list) && (report_is_as_asked(report) || report->errors > 0))
        write_error_summary(printer, report);
    else if (report->errors > report->requests.errors && options->error_exitcode != 0 &&
             !shows_an_error(report, options))
        write_hidden_errors(printer, report);
    if (describe_notes_other_checks(report, options))
        message_write(printer->describer.stream, ONLY_LEAKS_CHECKED);
    write_warnings(printer, report);
    if (report->is_complete)
        return;
    if (options->leak_check != LEAK_CHECK_NO)
        message_write(printer->describer.stream, INCOMPLETE_CHECK ".");
    else if (!options->quiet)
        text_line(printer, STYLE_PLAIN, "For a detailed leak analysis, rerun with: --leak-check=full");
}

/* A harness makes a check after each test, so what is the same each time is left for the report at exit. The text of a
 * message has been written by the library. */
static void write_answer_to_request(const struct text_printer *printer, const struct report *report)
{
    if (report->requests.kind == REQUEST_MESSAGE) {
        if (report->message_stack != NULL)
            text_write_site(printer, report->message_stack, 1);
        return;
    }
    text_list_write(printer, report);
    if (shows_totals(report, printer->describer.options) && !text_totals_write_all_freed(printer, report))
        text_totals_write_leaks(printer, report);
    if (!report->is_complete) {
        write_warnings(printer, report);
        message_write(printer->describer.stream, INCOMPLETE_CHECK ".");
    }
}

/* The printer lasts as long as `prefix`. */
static struct text_printer start_printer(FILE *stream, const struct report *report, const struct options *options,
                                         bool is_for_terminal, char prefix[PREFIX_BYTES])
{
    const bool shortens = options->short_names == WHEN_AUTO ? is_for_terminal : options->short_names == WHEN_ALWAYS;

    (void)snprintf(prefix, PREFIX_BYTES,
                   "==%s%s%" PRIu32 "== ", options->time_stamp ? describe_uptime(report->uptime_ms).text : "",
                   options->time_stamp ? " " : "", report->pid);
    return (struct text_printer){ { stream, escape_write_plain, options, shortens }, prefix, false, is_for_terminal };
}

static void write_report(FILE *stream, const struct report *report, const struct options *options, bool uses_color,
                         bool is_for_terminal)
{
    char prefix[PREFIX_BYTES];
    struct text_printer printer = start_printer(stream, report, options, is_for_terminal, prefix);

    printer.uses_color = uses_color;
    if (report_is_requested(report)) {
        write_answer_to_request(&printer, report);
        return;
    }
    if (!options->quiet)
        write_heading(&printer, report);
    text_descriptors_write(&printer, report);
    if (shows_totals(report, options))
        text_totals_write_heap(&printer, report);
    if (options->leak_check == LEAK_CHECK_FULL)
        text_list_write(&printer, report);
    if (shows_totals(report, options)) {
        write_retainers(&printer, report);
        text_types_write(&printer, report);
        write_baseline(&printer, report);
        if (report_is_on_demand(report) || options->verbose)
            text_memory_write(&printer, report);
        text_totals_write_leaks(&printer, report);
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

static void write_hint(FILE *stream, const struct report *report, const struct options *options, const char *json_file,
                       bool is_for_terminal)
{
    char prefix[PREFIX_BYTES];
    const struct text_printer printer = start_printer(stream, report, options, is_for_terminal, prefix);

    if (!report_is_requested(report) && shows_totals(report, options) && report->is_complete &&
        options->leak_check == LEAK_CHECK_FULL)
        text_hint_write(&printer, report, json_file);
}

void format_text_write_hint(FILE *stream, const struct report *report, const struct options *options,
                            const char *json_file)
{
    write_hint(stream, report, options, json_file, false);
}

void format_terminal_text_write_hint(FILE *stream, const struct report *report, const struct options *options,
                                     const char *json_file)
{
    write_hint(stream, report, options, json_file, true);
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
