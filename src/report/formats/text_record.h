/* text_record: one loss record as lines of text, with what is known about its cause.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_RECORD_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_RECORD_H

#include "report/formats/describe.h"

enum text_style {
    STYLE_PLAIN,
    STYLE_HEADING,
    STYLE_BAD,
    STYLE_DOUBTFUL,
    STYLE_GOOD,
};

struct text_printer {
    struct describer describer;
    const char *prefix; /* Of every line. */
    bool uses_color;
};

/* Starts a line, and returns the stream to go on with. */
FILE *text_start_line(const struct text_printer *printer);

/* Writes a whole line. Its arguments are not escaped. */
void text_line(const struct text_printer *printer, enum text_style style, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Ends a line about some blocks with "from" and the frame that best names their call site, or with their shape. */
void text_end_with_site(const struct text_printer *printer, const struct stack *stack, uint64_t blocks);

void text_record_write(const struct text_printer *printer, const struct report *report, const struct record *record);

#endif
