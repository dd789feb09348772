#include "report/formats/text/text_printer.h"

#include <stdarg.h>

FILE *text_start_line(const struct text_printer *printer)
{
    fputs(printer->prefix, printer->describer.stream);
    return printer->describer.stream;
}

void text_set_style(const struct text_printer *printer, enum text_style style)
{
    static const char *const colors[] = {
        [STYLE_PLAIN] = "\033[0m",       [STYLE_HEADING] = "\033[1m", [STYLE_BAD] = "\033[1;31m",
        [STYLE_DOUBTFUL] = "\033[1;33m", [STYLE_GOOD] = "\033[1;32m", [STYLE_FAINT] = "\033[2m",
    };

    if (printer->uses_color)
        fputs(colors[style], printer->describer.stream);
}

void text_line(const struct text_printer *printer, enum text_style style, const char *format, ...)
{
    FILE *stream = text_start_line(printer);
    va_list arguments;

    if (style != STYLE_PLAIN)
        text_set_style(printer, style);
    va_start(arguments, format);
    vfprintf(stream, format, arguments);
    va_end(arguments);
    if (style != STYLE_PLAIN)
        text_set_style(printer, STYLE_PLAIN);
    fputc('\n', stream);
}

void text_blank_line(const struct text_printer *printer)
{
    fputc('\n', text_start_line(printer));
}
