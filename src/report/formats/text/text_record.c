#include "report/formats/text/text_record.h"

#include "report/formats/text/text_drop.h"
#include "report/formats/text/text_stack.h"

#include <inttypes.h>

enum {
    OWNED_LINE_LIMIT = 8,
    LOOKALIKE_LINE_LIMIT = 3,
    BYTES_PER_LINE = 16,
};

static void write_owned(const struct text_printer *printer, const struct record *record)
{
    struct handoff_count rest = { 0 };
    bool rest_has_shapes = false;

    for (size_t index = 0; index < record->owned.count; index++) {
        const struct ownership *ownership = &record->owned.items[index];
        const struct stack *stack = ownership->record->stack;

        if (index >= OWNED_LINE_LIMIT) {
            count_add(&rest, ownership->count);
            rest_has_shapes |= stack->shape != NULL;
            continue;
        }
        fprintf(text_start_line(printer), " Owns %s%s", describe_count(ownership->count, NULL).text,
                text_separator_before(stack));
        text_end_with_site(printer, stack, ownership->count.blocks);
    }
    if (rest.blocks > 0)
        text_line(printer, STYLE_PLAIN, " Owns %s from %zu more %s", describe_count(rest, NULL).text,
                  record->owned.count - OWNED_LINE_LIMIT, rest_has_shapes ? "records" : "call sites");
}

/* To three digits, since more would claim too much. */
static uint64_t round_estimate(uint64_t number)
{
    uint64_t unit = 1;

    while (number / unit >= 1000)
        unit *= 10;
    return (number + unit / 2) / unit * unit;
}

static void write_sampling(const struct text_printer *printer, const struct record *record)
{
    const struct handoff_count estimate = record_estimate(record);

    if (record->unsampled.blocks > 0)
        text_line(printer, STYLE_PLAIN, " These are a sample: the call site has about %s of this kind",
                  describe_count(
                      (struct handoff_count){ round_estimate(estimate.bytes), round_estimate(estimate.blocks) }, NULL)
                      .text);
    for (size_t index = 0; index < record->lookalikes.count && index < LOOKALIKE_LINE_LIMIT; index++) {
        const struct ownership *lookalike = &record->lookalikes.items[index];

        fprintf(text_start_line(printer), " Like %s sampled block%s in loss record %s, ",
                describe_number(lookalike->count.blocks).text, lookalike->count.blocks == 1 ? "" : "s",
                describe_number(lookalike->record->number).text);
        text_end_with_site(printer, lookalike->record->stack, lookalike->count.blocks);
    }
    if (record->lookalikes.count > LOOKALIKE_LINE_LIMIT)
        text_line(printer, STYLE_PLAIN, " Like sampled blocks from %zu more call sites",
                  record->lookalikes.count - LOOKALIKE_LINE_LIMIT);
}

static void write_place(const struct text_printer *printer, const struct holder *holder)
{
    FILE *stream = printer->describer.stream;

    fprintf(stream, "offset %" PRIu64, holder->offset);
    if (holder->field != NULL) {
        fputs(" (", stream);
        printer->describer.escape(stream, holder->field);
        fputc(')', stream);
    }
}

static void write_step(const struct text_printer *printer, const struct why_step *step, bool is_in_run)
{
    const struct stack *stack = step->holder.allocated;
    FILE *stream = text_start_line(printer);

    fputs(is_in_run ? "     through " : "   through ", stream);
    write_place(printer, &step->holder);
    if (step->count > 1)
        fprintf(stream, " of %s blocks in a row%s", describe_number(step->count).text, text_separator_before(stack));
    else
        fputs(stack->shape != NULL ? " of " : " of a block ", stream);
    text_end_with_site(printer, stack, step->count > 1 ? step->count : 1);
}

static void write_why(const struct text_printer *printer, const struct why *why)
{
    FILE *stream = text_start_line(printer);
    size_t run_end = 0;

    fputs(" Kept alive by ", stream);
    describe_root(&printer->describer, &why->root);
    fputc('\n', stream);
    for (size_t index = 0; index < why->steps.count; index++) {
        const struct why_step *step = &why->steps.items[index];

        if (step->omitted_blocks > 0)
            text_line(printer, STYLE_PLAIN, "   ... through %s more blocks",
                      describe_number(step->omitted_blocks).text);
        if (step->run_length > 0) {
            text_line(printer, STYLE_PLAIN, "   %s times over:", describe_number(step->run_count).text);
            run_end = index + step->run_length;
        }
        write_step(printer, step, index < run_end);
    }
}

static void write_processes(const struct text_printer *printer, const struct record *record)
{
    const size_t count = describe_named_processes(record);

    for (size_t index = 0; index < count; index++) {
        fputs(" In ", text_start_line(printer));
        describe_process(&printer->describer, record->processes.items[index]);
        fputc('\n', printer->describer.stream);
    }
    if (count < record->processes.count)
        text_line(printer, STYLE_PLAIN, " In %s more processes", describe_number(record->processes.count - count).text);
}

static void write_dump_line(const struct text_printer *printer, const struct contents *contents, size_t start)
{
    FILE *stream = text_start_line(printer);
    char printable[BYTES_PER_LINE + 1] = "";

    fprintf(stream, "   %04zx ", start);
    for (size_t index = 0; index < BYTES_PER_LINE; index++) {
        if (start + index < contents->size) {
            fprintf(stream, " %02x", contents->bytes[start + index]);
            printable[index] = escape_byte_as_printable(contents->bytes[start + index]);
        } else {
            fputs("   ", stream);
        }
    }
    fputs("  |", stream);
    printer->describer.escape(stream, printable);
    fputs("|\n", stream);
}

static void write_contents(const struct text_printer *printer, const struct contents *contents)
{
    text_line(printer, STYLE_PLAIN, " Contents of the block at 0x%" PRIX64 " (%s of %s bytes):", contents->address,
              describe_number(contents->size).text, describe_number(contents->block_size).text);
    for (size_t start = 0; start < contents->size; start += BYTES_PER_LINE)
        write_dump_line(printer, contents, start);
    LIST_FOR_EACH (field, contents->fields) {
        FILE *stream = text_start_line(printer);

        fputs("   ", stream);
        printer->describer.escape(stream, field->name);
        fputs(" = ", stream);
        printer->describer.escape(stream, field->value);
        fputc('\n', stream);
    }
}

void text_record_write(const struct text_printer *printer, const struct report *report, const struct record *record)
{
    static const enum text_style styles[LEAK_KIND_COUNT] = { STYLE_BAD, STYLE_BAD, STYLE_DOUBTFUL, STYLE_HEADING };
    FILE *stream = printer->describer.stream;

    text_line(printer, styles[record->kind], "%s", describe_record(report, record).text);
    text_write_site(printer, record->stack, record->direct.blocks);
    write_processes(printer, record);
    write_sampling(printer, record);
    if (record->type != NULL) {
        fputs(" Type: ", text_start_line(printer));
        printer->describer.escape(stream, record->type);
        fputc('\n', stream);
    }
    if (record->growth_streak > 1 && report_is_on_demand(report) && !report_is_requested(report))
        text_line(printer, STYLE_PLAIN, " Grew in each of the last %" PRIu32 " scans", record->growth_streak);
    if (record->is_cycle)
        text_line(printer, STYLE_PLAIN, " Part of a cycle: the lost blocks point back to this one");
    write_owned(printer, record);
    text_drop_write(printer, record);
    if (record->why != NULL)
        write_why(printer, record->why);
    if (record->contents != NULL)
        write_contents(printer, record->contents);
}
