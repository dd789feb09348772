#include "report/formats/format_folded.h"

#include "common/wildcard.h"
#include "report/formats/describe.h"

#include <inttypes.h>
#include <string.h>

static void write_name(FILE *stream, struct arena *scratch, const char *name)
{
    if (strchr(name, ';') != NULL) {
        char *copy = arena_string(scratch, name, strlen(name));

        for (char *separator = copy; (separator = strchr(separator, ';')) != NULL;)
            *separator = ':';
        name = copy;
    }
    escape_write_plain(stream, name);
}

static void write_stack(FILE *stream, struct arena *scratch, const struct stack *stack, const struct options *options)
{
    for (size_t index = stack->frame_count; index-- > 0;) {
        const struct frame *frame = stack->frames[index];
        const char *function = describe_function(frame, options);

        if (function != NULL) {
            write_name(stream, scratch, function);
        } else if (frame->module != NULL) {
            write_name(stream, scratch, path_last_component(frame->module));
            fprintf(stream, "+0x%" PRIx64, frame->offset);
        } else {
            fputs("???", stream);
        }
        fputc(index > 0 ? ';' : ' ', stream);
    }
}

/* Under one root and then by type, so that a flame graph adds up the sizes of each. */
static void write_shape(FILE *stream, struct arena *scratch, const struct shape *shape, const struct options *options)
{
    fputs("(" NO_STACK ");", stream);
    write_name(stream, scratch, describe_shape_type(shape, options));
    fprintf(stream, ";%s-byte blocks ", describe_number(shape->block_size).text);
}

void format_folded_write(FILE *stream, const struct report *report, const struct options *options)
{
    struct arena scratch = { 0 };
    /* Each byte counts once: under its own stack if indirect records are listed, and else under its leader's. */
    bool lists_indirect = kind_is_in(LEAK_INDIRECT, options->show_leak_kinds | options->errors_for_leak_kinds);

    if (!report->is_complete)
        fputs("leakscan: " INCOMPLETE_CHECK " 1\n", stream);
    LIST_FOR_EACH (entry, report->records) {
        if (!record_is_finding(*entry))
            continue;
        if ((*entry)->stack->shape != NULL)
            write_shape(stream, &scratch, (*entry)->stack->shape, options);
        else
            write_stack(stream, &scratch, (*entry)->stack, options);
        fprintf(stream, "%" PRIu64 "\n", lists_indirect ? (*entry)->direct.bytes : record_total_bytes(*entry));
    }
    arena_release(&scratch);
}
