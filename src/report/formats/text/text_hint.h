/* text_hint: the closing line, which names the command that is likeliest to help next.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_HINT_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_HINT_H

#include "report/formats/text/text_printer.h"

/* Writes nothing if there is nothing to look into. `json_file` holds the report, or is NULL. */
void text_hint_write(const struct text_printer *printer, const struct report *report, const char *json_file);

#endif
