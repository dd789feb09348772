/* format: the output formats. To add one, write its function in a file of its own and name it in format.c.
 * Context: ordinary process. A format only reads the report, and leaves write errors in the stream. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_H

#include "report/formats/describe.h"

#define UNNAMED_SUPPRESSION "<insert_a_suppression_name_here>"

/* Which records must have names before the format is written. */
enum format_need {
    FORMAT_NEEDS_PRINTED,  /* Those that are shown, with leak-check=full. */
    FORMAT_NEEDS_FINDINGS, /* Those that are shown or are errors. */
    FORMAT_NEEDS_ALL,
};

typedef void format_function(FILE *stream, const struct report *report, const struct options *options);

struct format {
    format_function *write;
    enum format_need need;
};

extern const struct format formats[FORMAT_COUNT];

format_function format_text_write;
format_function format_colored_text_write;
format_function format_json_write;
format_function format_xml_write;
format_function format_sarif_write;
format_function format_junit_write;
format_function format_html_write;
format_function format_folded_write;
format_function format_suppressions_write;

/* Writes an entry in memcheck's format that suppresses the record. */
void format_suppressions_write_entry(FILE *stream, const struct record *record, const char *name);

#endif
