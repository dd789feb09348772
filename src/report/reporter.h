/* reporter: takes a report from its source to its outputs: merge, filter, suppress, judge, name, write.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_REPORTER_H
#define LEAKSCAN_REPORT_REPORTER_H

#include "common/handoff.h"
#include "common/options/options.h"
#include "report/base/file_opener.h"

/* `leakscan --helper=report`, as handoff.h describes it. Returns the exit status. */
int reporter_serve_library(void);

/* Reads a hand-off from `descriptor`, which stays open, and reports it with the caller's options. `pid` and `rights`
 * are the process's, as the caller sees them. For a core file they are 0 and NULL: modules are then opened by their
 * paths alone, with our own rights. Returns the exit status: 0, error-exitcode, or STATUS_CHECK_FAILED. */
int reporter_report_handoff(int descriptor, const struct options *options, int pid, const struct file_rights *rights);

/* The same for saved JSON reports, of which there is at least one. */
int reporter_report_saved(const char *const *paths, size_t count, const struct options *options);

#endif
