/* format_junit: JUnit XML, with a failed test case for each error, and a passed one if there is none.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_CI_FORMAT_JUNIT_H
#define LEAKSCAN_REPORT_FORMATS_CI_FORMAT_JUNIT_H

#include "report/formats/format.h"

format_function format_junit_write;

#endif
