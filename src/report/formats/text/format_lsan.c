#include "report/formats/text/format_lsan.h"

#include "report/formats/text/format_text.h"

void format_lsan_write(FILE *stream, const struct report *report, const struct options *options)
{
    format_text_write(stream, report, options);
}
