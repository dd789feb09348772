#include "report/formats/text/text_types.h"

#include <stdlib.h>
#include <string.h>

enum {
    CLASS_LINE_LIMIT = 5 /* For each kind. */
};

static void write_type_line(const struct text_printer *printer, const char *type, struct handoff_count count,
                            const char *label)
{
    if (count.blocks == 0)
        return;

    FILE *stream = text_start_line(printer);

    fputs("   ", stream);
    describe_name(&printer->describer, type);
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

void text_types_write(const struct text_printer *printer, const struct report *report)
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
    text_blank_line(printer);
}
