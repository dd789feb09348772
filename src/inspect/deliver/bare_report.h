/* bare_report: what the library can report by itself when the helper cannot be run: totals, and module+offset frames.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_DELIVER_BARE_REPORT_H
#define LEAKSCAN_INSPECT_DELIVER_BARE_REPORT_H

#include "common/options/options.h"
#include "outcome/outcome.h"

/* The verdict is never complete. */
struct handoff_verdict bare_report_write(const struct outcome *outcome, const struct options *options,
                                         int report_descriptor, int error_descriptor);

#endif
