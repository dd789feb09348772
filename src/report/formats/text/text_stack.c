#include "report/formats/text/text_stack.h"

#include <inttypes.h>

enum {
    SHORTEST_FOLD = 2 /* A line for one frame would be no shorter than its own. */
};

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

const char *text_separator_before(const struct stack *stack)
{
    return stack->shape != NULL ? ", " : " ";
}

static void write_frame(const struct text_printer *printer, const struct stack *stack, size_t index, bool is_marked)
{
    FILE *stream = text_start_line(printer);

    if (is_marked)
        text_set_style(printer, STYLE_HEADING);
    fprintf(stream, " %c %s 0x%" PRIX64 ": ", is_marked ? '>' : ' ', index == 0 ? "at" : "by",
            stack->frames[index]->address);
    describe_frame(&printer->describer, stack->frames[index]);
    if (is_marked)
        text_set_style(printer, STYLE_PLAIN);
    fputc('\n', stream);
}

/* How many library frames to fold, from `first` on. The outermost of a run stays, since the program has called it. */
static size_t count_foldable(const struct stack *stack, size_t first, const struct frame *headline)
{
    size_t end = first;

    while (end + 1 < stack->frame_count && stack->frames[end] != headline && frame_is_library(stack->frames[end]) &&
           frame_is_library(stack->frames[end + 1]))
        end++;
    return first > 0 && end - first >= SHORTEST_FOLD ? end - first : 0;
}

void text_write_stack(const struct text_printer *printer, const struct stack *stack, const struct frame *headline)
{
    for (size_t index = 0; index < stack->frame_count; index++) {
        const size_t folded = printer->describer.shortens ? count_foldable(stack, index, headline) : 0;

        if (folded > 0)
            text_line(printer, STYLE_FAINT, "   ... %zu library frames", folded);
        index += folded;
        write_frame(printer, stack, index, printer->is_for_terminal && stack->frames[index] == headline);
    }
    /* Memcheck has no such line, and with its 12 frames most stacks would get one. */
    if (stack->is_cut && !printer->describer.options->origin_is_stand_in)
        text_line(printer, STYLE_PLAIN, " The stack is cut here; --num-callers keeps more");
}

void text_write_site(const struct text_printer *printer, const struct stack *stack, uint64_t blocks)
{
    if (stack->shape == NULL) {
        text_write_stack(printer, stack, stack_headline_frame(stack));
        return;
    }
    fputs("   " NO_STACK ": ", text_start_line(printer));
    text_end_with_site(printer, stack, blocks);
}
