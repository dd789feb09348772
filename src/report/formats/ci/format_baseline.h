/* format_baseline: a report in JSON format 1 with only what a baseline needs, so that it can be kept in version
 * control. It has no times, addresses, directories or lines, and its order depends on nothing but the leaks.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_CI_FORMAT_BASELINE_H
#define LEAKSCAN_REPORT_FORMATS_CI_FORMAT_BASELINE_H

#include "report/formats/format.h"

format_function format_baseline_write;

#endif
