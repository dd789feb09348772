#include "report/formats/text_record.h"

#include <inttypes.h>
#include <stdarg.h>

enum {
    OWNED_LINE_LIMIT = 8,
    LOOKALIKE_LINE_LIMIT = 3,
    BYTES_PER_LINE = 16,
};

FILE *text_start_line(const struct text_printer *printer)
{
    fputs(printer->prefix, printer->describer.stream);
    return printer->describer.stream;
}

void text_line(const struct text_printer *printer, enum text_style style, const char *format, ...)
{
    static const char *const colors[] = {
        [STYLE_HEADING] = "\033[1m",
        [STYLE_BAD] = "\033[1;31m",
        [STYLE_DOUBTFUL] = "\033[1;33m",
        [STYLE_GOOD] = "\033[1;32m",
    };
    FILE *stream = text_start_line(printer);
    bool is_colored = printer->uses_color && style != STYLE_PLAIN;
    va_list arguments;

    if (is_colored)
        fputs(colors[style], stream);
    va_start(arguments, format);
    vfprintf(stream, format, arguments);
    va_end(arguments);
    fputs(is_colored ? "\033[0m\n" : "\n", stream);
}

void text_end_with_site(const struct text_printer *printer, const struct stack *stack, uint64_t blocks)
{
    if (stack->shape != NULL) {
        describe_blocks_of_shape(&printer->describer, stack->shape, blocks);
    } else {
        fputs("from ", printer->describer.stream);
        describe_frame(&printer->describer, stack_headline_frame(stack));
    }
    fputc('\n', printer->describer.stream);
}

static void write_stack(const struct text_printer *printer, const struct stack *stack)
{
    for (size_t index = 0; index < stack->frame_count; index++) {
        FILE *stream = text_start_line(printer);

        describe_stack_line(&printer->describer, stack, index);
        fputc('\n', stream);
    }
}

static void write_site(const struct text_printer *printer, const struct stack *stack, uint64_t blocks)
{
    if (stack->shape == NULL) {
        write_stack(printer, stack);
        return;
    }
    fputs("   " NO_STACK ": ", text_start_line(printer));
    text_end_with_site(printer, stack, blocks);
}

/* What comes between "3 blocks" and text_end_with_site(). */
static const char *separator_before(const struct stack *stack)
{
    return stack->shape != NULL ? ", " : " ";
}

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
                separator_before(stack));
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

static void write_blame(const struct text_printer *printer, const struct record *record, const struct blame *blame)
{
    FILE *stream = text_start_line(printer);

    if (blame->blocks < record->direct.blocks)
        fprintf(stream, " For %s of these blocks, the", describe_number(blame->blocks).text);
    else
        fputs(" The", stream);
    fputs(blame->several_holders ? " latest of several freed holders had the pointer at "
                                 : " last known pointer was at ",
          stream);
    write_place(printer, &blame->holder);
    fputs(" of a block freed or shrunk\n", stream);
    write_stack(printer, blame->freed);
    text_line(printer, STYLE_PLAIN, " That block %s", blame->holder.allocated->shape != NULL ? "has" : "was allocated");
    write_site(printer, blame->holder.allocated, 1);
}

static void write_why(const struct text_printer *printer, const struct why *why)
{
    FILE *stream = text_start_line(printer);

    fputs(" Kept alive by ", stream);
    describe_root(&printer->describer, &why->root);
    fputc('\n', stream);
    LIST_FOR_EACH (step, why->steps) {
        const struct stack *stack = step->holder.allocated;

        fputs("   through ", text_start_line(printer));
        write_place(printer, &step->holder);
        if (step->count > 1)
            fprintf(stream, " of %s blocks in a row%s", describe_number(step->count).text, separator_before(stack));
        else
            fputs(stack->shape != NULL ? " of " : " of a block ", stream);
        text_end_with_site(printer, stack, step->count > 1 ? step->count : 1);
    }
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
    write_site(printer, record->stack, record->direct.blocks);
    write_sampling(printer, record);
    if (record->type != NULL) {
        fputs(" Type: ", text_start_line(printer));
        printer->describer.escape(stream, record->type);
        fputc('\n', stream);
    }
    if (record->growth_streak > 1 && report_is_on_demand(report))
        text_line(printer, STYLE_PLAIN, " Grew in each of the last %" PRIu32 " scans", record->growth_streak);
    if (record->is_cycle)
        text_line(printer, STYLE_PLAIN, " Part of a cycle: the lost blocks point back to this one");
    write_owned(printer, record);
    LIST_FOR_EACH (blame, record->blames)
        write_blame(printer, record, blame);
    if (record->why != NULL)
        write_why(printer, record->why);
    if (record->contents != NULL)
        write_contents(printer, record->contents);
}
