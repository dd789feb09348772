/* text_memory: where the resident memory is, as lines of text.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_MEMORY_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_MEMORY_H

#include "report/formats/text/text_printer.h"

/* Writes nothing if that is not known. */
void text_memory_write(const struct text_printer *printer, const struct report *report);

#endif
