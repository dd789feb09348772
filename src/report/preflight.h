/* preflight: finds what is wrong with the files that the options name, before a program is run or a scan asked for.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_PREFLIGHT_H
#define LEAKSCAN_REPORT_PREFLIGHT_H

#include "common/options/options.h"

/* Loads the suppression and baseline files, and readies the output files of process `pid`. `program` is what it is
 * about to execute, or NULL if it has already. Returns 0, or STATUS_CHECK_FAILED after a message. */
int preflight_check_files(const struct options *options, int pid, const char *program);

#endif
