/* format_folded: one line for each record, "main;caller;malloc BYTES", as flame graph tools read.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_FOLDED_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_FOLDED_H

#include "report/formats/format.h"

format_function format_folded_write;

#endif
