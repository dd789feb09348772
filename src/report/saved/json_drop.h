/* json_drop: reads what `follow` needs of a saved record, and what it has found.
 * Context: ordinary process. What is wrong is left in `fields`; the results are safe to hold but not to use then. */
#ifndef LEAKSCAN_REPORT_SAVED_JSON_DROP_H
#define LEAKSCAN_REPORT_SAVED_JSON_DROP_H

#include "report/model/report.h"
#include "report/saved/json_frames.h"

/* The words that JSON uses. */
extern const char *const drop_way_names[DROP_WAY_COUNT];

/* Sets `first_lost`, `drop` and `not_followed`. The drop's stacks are resolved. */
void json_drop_read_following(struct json_reader *reader, const json_t *object, struct record *record);

/* Of a drop or a blame. NULL unless the evidence is weak. */
const char *json_drop_read_doubt(struct json_fields *fields, const json_t *object);

#endif
