/* text_types: the totals for each declared type and for the largest classes, as lines of text.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_TYPES_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_TYPES_H

#include "report/formats/text/text_printer.h"

void text_types_write(const struct text_printer *printer, const struct report *report);

#endif
