/* json_drops: what `follow` needs of a record and what it has found, as a saved report has them.
 * Context: ordinary process. These are part of JSON format 1, so no name may change. */
#ifndef LEAKSCAN_REPORT_FORMATS_JSON_DROPS_H
#define LEAKSCAN_REPORT_FORMATS_JSON_DROPS_H

#include "report/formats/json_writer.h"
#include "report/model/report.h"

/* Both add to an object that the caller has opened. */
void json_put_following(struct json_writer *writer, const struct record *record);
void json_put_doubt(struct json_writer *writer, const char *doubt);

#endif
