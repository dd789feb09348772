/* scan_history: follows each record through the saved scans of its process.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SAVED_SCAN_HISTORY_H
#define LEAKSCAN_REPORT_SAVED_SCAN_HISTORY_H

#include "report/saved/json_reader.h"

/* Sets the `history` of the records in `latest`, which are those of `reports` that no other supersedes, in the same
 * order. `first_scans` gives each report's first index among the scans of the merged one. */
void scan_history_build(struct report_list reports, const size_t *first_scans, struct report_list latest);

#endif
