/* format_json: the saved form of a report, which holds all that any other format needs. json_reader.c reads it back.
 * Context: ordinary process. Format 1 is a promise: fields may be added, and none may change. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_JSON_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_JSON_H

#include "report/formats/format.h"

format_function format_json_write;

#endif
