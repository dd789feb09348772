/* format_suppressions: entries that silence a report's records, in leakscan and in memcheck alike.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_SUPPRESSIONS_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_SUPPRESSIONS_H

#include "report/formats/format.h"

#define UNNAMED_SUPPRESSION "<insert_a_suppression_name_here>"

format_function format_suppressions_write;

/* Writes an entry in memcheck's format that suppresses the record. */
void format_suppressions_write_entry(FILE *stream, const struct record *record, const char *name);

#endif
