/* outside_report: reports a scan that the command has made itself, from outside the process.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_OUTSIDE_REPORT_H
#define LEAKSCAN_CLI_OUTSIDE_REPORT_H

#include "common/handoff.h"
#include "outside/core/core_reader.h"
#include "outside/process/target.h"
#include "report/base/arena.h"
#include "report/base/file_opener.h"

/* A scan of a running process, between being made and being reported. */
struct outside_report {
    struct arena arena;
    struct file_rights rights;
    pid_t pid;
    int handoff; /* Negative if the scan has failed. */
    struct failure failure;
};

/* Holds the target's lock meanwhile. */
void outside_report_scan(struct outside_report *report, struct target *target, enum scan_method method,
                         const struct options *options);

/* These return the exit status. */
int outside_report_finish(struct outside_report *report, const struct options *options);
int outside_report_core(struct core_files files, const struct options *options);

#endif
