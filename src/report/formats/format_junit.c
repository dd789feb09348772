#include "report/formats/format_junit.h"

#include "common/wildcard.h"
#include "report/formats/describe.h"
#include "report/formats/text_record.h"
#include "report/model/fingerprint.h"

#include <inttypes.h>

static void start_case(FILE *stream, const struct report *report)
{
    fputs("    <testcase classname=\"leakscan.", stream);
    escape_write_xml(stream, report->command.count > 0 ? path_last_component(report->command.items[0]) : "all");
    fputs("\" name=\"", stream);
}

static void write_failure(const struct text_printer *printer, const struct report *report, const struct record *record)
{
    FILE *stream = printer->describer.stream;
    const struct frame *frame = stack_headline_frame(record->stack);

    start_case(stream, report);
    fprintf(stream, "%s%s", leak_kind_labels[record->kind], record->stack->shape != NULL ? ": " : " in ");
    if (record->stack->shape != NULL)
        describe_shape(&printer->describer, record->stack->shape);
    else
        describe_frame(&printer->describer, frame);
    /* CI systems fold cases of one name together. */
    fprintf(stream, " [%016" PRIx64 ", record %zu]\"", fingerprint_of(record->stack).value, record->number);
    if (frame->file != NULL) {
        fputs(" file=\"", stream);
        escape_write_xml(stream, frame->file);
        fprintf(stream, "\" line=\"%u\"", frame->line);
    }
    fprintf(stream, ">\n      <failure type=\"%s\" message=\"%s\">", leak_kind_names[record->kind],
            describe_loss(report, record).text);
    text_record_write(printer, report, record);
    fputs("</failure>\n    </testcase>\n", stream);
}

static void write_warnings(FILE *stream, const struct report *report)
{
    LIST_FOR_EACH (warning, report->warnings) {
        fputs("leakscan: ", stream);
        escape_write_xml(stream, *warning);
        fputc('\n', stream);
    }
}

static void write_check_case(FILE *stream, const struct report *report)
{
    start_case(stream, report);
    if (report->is_complete) {
        fputs("leak check\"/>\n", stream);
        return;
    }
    fputs("leak check\">\n      <error type=\"incomplete\" message=\"" INCOMPLETE_CHECK "\">", stream);
    write_warnings(stream, report);
    fputs("</error>\n    </testcase>\n", stream);
}

void format_junit_write(FILE *stream, const struct report *report, const struct options *options)
{
    const struct text_printer printer = { { stream, escape_write_xml, options }, .prefix = "" };
    bool has_check_case = report->errors == 0 || !report->is_complete;
    struct phrase counts;

    (void)snprintf(counts.text, sizeof counts.text, "tests=\"%zu\" failures=\"%zu\" errors=\"%d\"",
                   report->errors + has_check_case, report->errors, !report->is_complete);
    fprintf(stream,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"leakscan\" %s>\n"
            "  <testsuite name=\"leakscan\" %s skipped=\"0\" time=\"%.3f\">\n",
            counts.text, counts.text, (double)report->uptime_ms / 1000);
    if (has_check_case)
        write_check_case(stream, report);
    LIST_FOR_EACH (entry, report->records) {
        if ((*entry)->is_error)
            write_failure(&printer, report, *entry);
    }
    if (report->warnings.count > 0) {
        fputs("    <system-err>", stream);
        write_warnings(stream, report);
        fputs("</system-err>\n", stream);
    }
    fputs("  </testsuite>\n</testsuites>\n", stream);
}
