#include "report/formats/ci/format_junit.h"

#include "common/wildcard.h"
#include "report/formats/describe.h"
#include "report/formats/text/text_record.h"
#include "report/model/fingerprint.h"

#include <inttypes.h>
#include <stdlib.h>

static void start_case(FILE *stream, const struct report *report)
{
    fputs("    <testcase classname=\"leakscan.", stream);
    escape_write_xml(stream, report->command.count > 0 ? path_last_component(report->command.items[0]) : "all");
    fputs("\" name=\"", stream);
}

/* CI systems follow a case by its name from run to run, and fold cases of one name together. So a name holds no line,
 * address, size or rank, and errors that agree in kind and fingerprint are numbered in the order of their lines. */
struct test_case {
    const struct record *record;
    uint64_t fingerprint;
};

static int compare_places(const struct stack *left, const struct stack *right)
{
    for (size_t index = 1; index < left->frame_count && index < right->frame_count; index++) {
        if (left->frames[index]->line != right->frames[index]->line)
            return COMPARE(left->frames[index]->line, right->frames[index]->line);
        if (left->frames[index]->offset != right->frames[index]->offset)
            return COMPARE(left->frames[index]->offset, right->frames[index]->offset);
    }
    return COMPARE(left->frame_count, right->frame_count);
}

static int compare_names(const struct test_case *left, const struct test_case *right)
{
    return left->fingerprint != right->fingerprint ? COMPARE(left->fingerprint, right->fingerprint)
                                                   : COMPARE(left->record->kind, right->record->kind);
}

static int compare_cases(const void *left_case, const void *right_case)
{
    const struct test_case *left = left_case, *right = right_case;
    int order = compare_names(left, right);

    if (order == 0)
        order = compare_places(left->record->stack, right->record->stack);
    return order != 0 ? order : COMPARE(left->record->number, right->record->number);
}

/* For each record's number less one: how many errors of the same name come before it. */
static size_t *count_namesakes(struct arena *arena, const struct report *report)
{
    size_t *namesakes = arena_allocate(arena, report->records.count, sizeof *namesakes);
    ARENA_LIST(struct test_case) cases = { 0 };

    LIST_FOR_EACH (entry, report->records) {
        if ((*entry)->is_error)
            LIST_APPEND(arena, cases, (struct test_case){ *entry, fingerprint_of((*entry)->stack).value });
    }
    LIST_SORT(cases, compare_cases);
    for (size_t index = 1; index < cases.count; index++) {
        if (compare_names(&cases.items[index - 1], &cases.items[index]) == 0)
            namesakes[cases.items[index].record->number - 1] = namesakes[cases.items[index - 1].record->number - 1] + 1;
    }
    return namesakes;
}

static void write_name(const struct describer *describer, const struct record *record, size_t namesakes)
{
    const struct frame *frame = stack_headline_frame(record->stack);

    fprintf(describer->stream, "%s%s", leak_kind_labels[record->kind], record->stack->shape != NULL ? ": " : " in ");
    if (record->stack->shape != NULL)
        describe_shape(describer, record->stack->shape);
    else if (frame->function != NULL)
        describe_name(describer, frame->function);
    else
        escape_write_xml(describer->stream, frame->module != NULL ? path_last_component(frame->module) : "???");
    fprintf(describer->stream, " [%016" PRIx64 "]", fingerprint_of(record->stack).value);
    if (namesakes > 0)
        fprintf(describer->stream, " #%zu", namesakes + 1);
}

static void write_failure(const struct text_printer *printer, const struct report *report, const struct record *record,
                          size_t namesakes)
{
    FILE *stream = printer->describer.stream;
    const struct frame *frame = stack_headline_frame(record->stack);

    start_case(stream, report);
    write_name(&printer->describer, record, namesakes);
    fputc('"', stream);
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
    const struct text_printer printer = { { stream, escape_write_xml, options, options->short_names == WHEN_ALWAYS },
                                          .prefix = "" };
    bool has_check_case = report->errors == 0 || !report->is_complete;
    struct arena scratch = { 0 };
    const size_t *namesakes = count_namesakes(&scratch, report);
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
            write_failure(&printer, report, *entry, namesakes[(*entry)->number - 1]);
    }
    if (report->warnings.count > 0) {
        fputs("    <system-err>", stream);
        write_warnings(stream, report);
        fputs("</system-err>\n", stream);
    }
    fputs("  </testsuite>\n</testsuites>\n", stream);
    arena_release(&scratch);
}
