/* weights: what each record counts for in a graph or a profile, so that each block counts once.
 * Context: ordinary process.
 *
 * With `sample`, a call site's estimate stands for blocks that the report also lists without a stack. So the call site
 * weighs its estimate, and the records without a stack weigh only what no estimate stands for. */
#ifndef LEAKSCAN_REPORT_FORMATS_PAGE_WEIGHTS_H
#define LEAKSCAN_REPORT_FORMATS_PAGE_WEIGHTS_H

#include "report/model/report.h"

/* Returns a count for each of the report's records, in their order. It has no indirect bytes. */
struct handoff_count *weights_of_records(struct arena *arena, const struct report *report);

#endif
