/* format_pprof: a profile in pprof's format, with a sample type for each kind.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_PPROF_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_PPROF_H

#include "report/formats/format.h"

format_function format_pprof_write;

#endif
