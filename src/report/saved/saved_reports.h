/* saved_reports: loads JSON reports and merges them into one.
 * Context: ordinary process.
 *
 * Different processes add up. Of several scans of one process only the latest counts, since it holds the same blocks;
 * the others remain as summaries. */
#ifndef LEAKSCAN_REPORT_SAVED_SAVED_REPORTS_H
#define LEAKSCAN_REPORT_SAVED_SAVED_REPORTS_H

#include "report/base/failure.h"
#include "report/model/report.h"

/* `count` is at least 1. Returns NULL, with the failure set, if a file cannot be read. */
struct report *saved_reports_load(struct arena *arena, const char *const *paths, size_t count,
                                  const struct options *options, struct failure *failure);

#endif
