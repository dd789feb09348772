/* format_sarif: SARIF 2.1.0, for code scanning. A result points at the allocation in the program's own code.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_CI_FORMAT_SARIF_H
#define LEAKSCAN_REPORT_FORMATS_CI_FORMAT_SARIF_H

#include "report/formats/format.h"

format_function format_sarif_write;

#endif
