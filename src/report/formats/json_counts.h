/* json_counts: counts of bytes and blocks as JSON, alike in a saved report and in the page's data.
 * Context: ordinary process. These are part of JSON format 1, so no name may change. */
#ifndef LEAKSCAN_REPORT_FORMATS_JSON_COUNTS_H
#define LEAKSCAN_REPORT_FORMATS_JSON_COUNTS_H

#include "report/formats/json_writer.h"
#include "report/model/report.h"

void json_put_count(struct json_writer *writer, const char *key, struct handoff_count count);
void json_put_totals(struct json_writer *writer, const struct totals *totals, enum json_layout layout);
void json_put_memory(struct json_writer *writer, const char *key, const uint64_t parts[MEMORY_PART_COUNT]);

/* These add to an object that the caller has opened. */
void json_put_count_members(struct json_writer *writer, struct handoff_count count);
void json_put_memory_members(struct json_writer *writer, const uint64_t parts[MEMORY_PART_COUNT]);

#endif
