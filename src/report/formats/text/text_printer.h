/* text_printer: writes the lines of a text report, each with its prefix and colour.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_PRINTER_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_PRINTER_H

#include "report/formats/describe.h"

enum text_style {
    STYLE_PLAIN,
    STYLE_HEADING,
    STYLE_BAD,
    STYLE_DOUBTFUL,
    STYLE_GOOD,
    STYLE_FAINT,
};

struct text_printer {
    struct describer describer;
    const char *prefix; /* Of every line. */
    bool uses_color;
    bool is_for_terminal; /* A person reads it, and no parser of memcheck's log. */
};

/* Starts a line, and returns the stream to go on with. */
FILE *text_start_line(const struct text_printer *printer);

/* Writes a whole line. Its arguments are not escaped. */
void text_line(const struct text_printer *printer, enum text_style style, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

void text_blank_line(const struct text_printer *printer);

/* Sets the colour of what follows. STYLE_PLAIN ends any other. */
void text_set_style(const struct text_printer *printer, enum text_style style);

#endif
