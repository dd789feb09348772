/* json_record: reads a saved record, with its stacks, roots and contents.
 * Context: ordinary process. What is wrong is left in `fields`; the results are safe to hold but not to use then. */
#ifndef LEAKSCAN_REPORT_SAVED_JSON_RECORD_H
#define LEAKSCAN_REPORT_SAVED_JSON_RECORD_H

#include "report/model/report.h"
#include "report/saved/json_frames.h"

struct handoff_count json_record_read_count(struct json_reader *reader, const json_t *object);
struct root json_record_read_root(struct json_reader *reader, const json_t *object);

/* What the record owns points to stand-ins, whose `number` is a position in the report's list. */
struct record *json_record_read(struct json_reader *reader, const json_t *object);

#endif
