/* json_reader: reads saved reports. jansson decodes one record at a time, so memory follows the report, not its text.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SAVED_JSON_READER_H
#define LEAKSCAN_REPORT_SAVED_JSON_READER_H

#include "report/base/text_file.h"
#include "report/model/report.h"

enum {
    JSON_REPORT_FORMAT = 1,
    JSON_FILE_LIMIT_MIB = 2047,
};

struct report_list {
    struct report **items;
    size_t count;
};

struct json_reader;

struct json_reader *json_reader_create(struct arena *arena);

/* Appends the reports in `text`: one, or several in a row as a shared log file has them. Returns 0, or -EINVAL with
 * "FILE:LINE: cause". */
int json_reader_read(struct json_reader *reader, struct text text, const char *file, struct report_list *reports,
                     struct failure *failure);

#endif
