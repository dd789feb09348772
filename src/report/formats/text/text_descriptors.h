/* text_descriptors: the list of open file descriptors, in the shape of memcheck's.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_DESCRIPTORS_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_DESCRIPTORS_H

#include "report/formats/text/text_printer.h"

void text_descriptors_write(const struct text_printer *printer, const struct report *report);

#endif
