/* weak_blame: says when the free that `blame` names may well be innocent.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_INFERENCE_WEAK_BLAME_H
#define LEAKSCAN_REPORT_SYMBOLS_INFERENCE_WEAK_BLAME_H

#include "report/model/report.h"
#include "report/symbols/inference/holder_type.h"

/* Returns a clause without a full stop, in raw bytes, or NULL if nothing speaks against the blame. The stacks of the
 * record and of its blame are resolved. */
const char *weak_blame_explain(const struct suspect_search *search, const struct record *record,
                               const struct blame *blame, const struct holder_type *holder);

/* Whether a member with this name is likely to be a reference count. */
bool weak_blame_is_name_of_count(const char *name);

#endif
