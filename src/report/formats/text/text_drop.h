/* text_drop: the lines of a record that say how its last pointer went: its drop, or else its blames.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_DROP_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_TEXT_DROP_H

#include "report/formats/text/text_printer.h"

void text_drop_write(const struct text_printer *printer, const struct record *record);

#endif
