/* format: what every output format has in common. To add one, give it a module and name it in format_table.c.
 * Context: ordinary process. A format only reads the report, and leaves write errors in the stream. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_H

#include "report/model/report.h"

#include <stdio.h>

typedef void format_function(FILE *stream, const struct report *report, const struct options *options);

/* Follows a report with advice. `json_file` holds that report alone, or is NULL. */
typedef void hint_function(FILE *stream, const struct report *report, const struct options *options,
                           const char *json_file);

#endif
