/* known_leaks: loads the suppression and baseline files that the options name, and applies them to a report.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_KNOWN_KNOWN_LEAKS_H
#define LEAKSCAN_REPORT_KNOWN_KNOWN_LEAKS_H

#include "report/base/failure.h"
#include "report/known/suppression.h"
#include "report/symbols/symbolizer.h"

struct known_leaks {
    struct suppression_list suppressions;
    struct report *baseline;
};

/* Returns the path of an input file, which counts from origin-directory if there is one. */
const char *known_leaks_path(struct arena *arena, const struct options *options, const char *path);

/* Adds to `known`, which starts as zeros. Returns 0 or -EINVAL. */
int known_leaks_load(struct arena *arena, const struct options *options, struct known_leaks *known,
                     struct failure *failure);

/* Marks records as suppressed, and leaves them ordered. */
void known_leaks_apply(const struct known_leaks *known, struct report *report, struct symbolizer *symbolizer,
                       const struct options *options);

#endif
