/* text_record: one loss record as lines of text, with what is known about its cause.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_RECORD_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_RECORD_H

#include "report/formats/text/text_printer.h"

void text_record_write(const struct text_printer *printer, const struct report *report, const struct record *record);

#endif
