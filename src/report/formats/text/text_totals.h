/* text_totals: the HEAP SUMMARY and the LEAK SUMMARY of a text report.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_TOTALS_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_TOTALS_H

#include "report/formats/text/text_printer.h"

void text_totals_write_heap(const struct text_printer *printer, const struct report *report);
void text_totals_write_leaks(const struct text_printer *printer, const struct report *report);

/* Says that all blocks were freed, if they were. Returns whether it did. */
bool text_totals_write_all_freed(const struct text_printer *printer, const struct report *report);

#endif
