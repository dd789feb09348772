/* lsan_suppressions: applies suppressions as LeakSanitizer does. An entry covers the blocks whose stacks it matches,
 * and every block that those lead to. It is credited only with the first.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_KNOWN_LSAN_SUPPRESSIONS_H
#define LEAKSCAN_REPORT_KNOWN_LSAN_SUPPRESSIONS_H

#include "report/known/suppression.h"
#include "report/symbols/symbolizer.h"

/* Applies the file that LSAN_OPTIONS names, and then `others`, and returns them all. The file is read only if some
 * block is lost. If it cannot be, the report gets a warning. */
struct suppression_list lsan_suppressions_apply(const struct suppression_list *others, struct report *report,
                                                struct symbolizer *symbolizer, const struct options *options);

#endif
