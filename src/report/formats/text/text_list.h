/* text_list: the records that are printed, and a line for those that `top` or `changed` leaves out.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_LIST_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_LIST_H

#include "report/formats/text/text_printer.h"

void text_list_write(const struct text_printer *printer, const struct report *report);

#endif
