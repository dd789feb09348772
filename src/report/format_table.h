/* format_table: for each format that the options can name, its function and the records that it needs named.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMAT_TABLE_H
#define LEAKSCAN_REPORT_FORMAT_TABLE_H

#include "report/formats/format.h"

/* Which records must have names before the format is written. */
enum format_need {
    FORMAT_NEEDS_PRINTED,  /* Those that are printed, with leak-check=full. */
    FORMAT_NEEDS_FINDINGS, /* Those that are shown or are errors. */
    FORMAT_NEEDS_ALL,
};

struct format {
    format_function *write;
    enum format_need need;
};

extern const struct format formats[FORMAT_COUNT];

#endif
