/* record_list: merges, filters and orders a report's records, keeping the links between them right.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_MODEL_RECORD_LIST_H
#define LEAKSCAN_REPORT_MODEL_RECORD_LIST_H

#include "report/model/report.h"

/* Merges records that agree in kind, type, suppression and their first `resolution` locations. Records without a
 * stack must agree in shape instead, and their types are set. */
void record_list_merge(struct report *report, size_t resolution);

/* Drops the records for which `keep` is false. */
void record_list_filter(struct report *report, bool (*keep)(struct record *record, void *context), void *context);

/* Sorts as memcheck does (cmp_LossRecords in mc_leakcheck.c), by bytes, then kind, then blocks, with the largest last.
 * Ties keep their order. Numbers the records. */
void record_list_order(struct report *report);

#endif
