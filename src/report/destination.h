/* destination: writes one rendering of a report to a shared descriptor, or replaces a file with it.
 * Context: ordinary process. Every function returns 0 or a negative errno. */
#ifndef LEAKSCAN_REPORT_DESTINATION_H
#define LEAKSCAN_REPORT_DESTINATION_H

#include "report/formats/format.h"

struct rendering {
    format_function *write;
    const struct report *report;
    const struct options *options;
    hint_function *write_hint; /* May be NULL. */
    const char *json_file;     /* For the hint. */
};

/* Other leakscan processes that write to the same file, pipe or terminal wait their turn. */
int destination_append(int descriptor, const struct rendering *rendering);

/* A reader sees the old file or the whole new one. A device or a FIFO is written to instead. After a failure the old
 * file is gone, since it would be taken for the new one. */
int destination_replace(const char *path, const struct rendering *rendering);

/* Whether destination_replace() can be expected to work. Changes nothing. */
int destination_check(const char *path);

#endif
