/* format_html: one self-contained web page. It carries the report as tables, and the scripts in page/ draw it.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_HTML_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_HTML_H

#include "report/formats/format.h"

format_function format_html_write;

#endif
