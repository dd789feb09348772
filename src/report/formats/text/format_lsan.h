/* format_lsan: the text report of a program that is linked with `leakscan-lsan`, in LeakSanitizer's shape.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_FORMAT_LSAN_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_FORMAT_LSAN_H

#include "report/formats/format.h"

format_function format_lsan_write;

#endif
