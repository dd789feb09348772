/* json_report: reads what a saved report holds besides its records: the process, the summaries and the baseline.
 * Context: ordinary process. What is wrong is left in the reader's `fields`. */
#ifndef LEAKSCAN_REPORT_SAVED_JSON_REPORT_H
#define LEAKSCAN_REPORT_SAVED_JSON_REPORT_H

#include "report/saved/json_record.h"

/* `report` has its records already, and their stand-ins (see json_record_read) are replaced by the real records. */
void json_report_read(struct json_reader *reader, const json_t *object, struct report *report);

#endif
