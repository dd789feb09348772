/* suppression_apply: marks the records that suppressions cover, and splits those that they cover in part.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_KNOWN_SUPPRESSION_APPLY_H
#define LEAKSCAN_REPORT_KNOWN_SUPPRESSION_APPLY_H

#include "report/known/suppression.h"
#include "report/symbols/symbolizer.h"

void suppression_apply(const struct suppression_list *list, struct report *report, struct symbolizer *symbolizer,
                       const struct options *options);

#endif
