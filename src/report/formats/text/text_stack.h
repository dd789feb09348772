/* text_stack: a call site as lines of text, or as the end of one.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_STACK_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_STACK_H

#include "report/formats/text/text_printer.h"

/* Ends a line about some blocks with "from" and the frame that best names their call site, or with their shape. */
void text_end_with_site(const struct text_printer *printer, const struct stack *stack, uint64_t blocks);

/* What comes between "3 blocks" and that. */
const char *text_separator_before(const struct stack *stack);

/* A line for each frame. On a terminal, `headline` is marked. */
void text_write_stack(const struct text_printer *printer, const struct stack *stack, const struct frame *headline);

/* A line for each frame, or one for the shape of `blocks` that have no stack. */
void text_write_site(const struct text_printer *printer, const struct stack *stack, uint64_t blocks);

#endif
