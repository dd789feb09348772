/* scan_request: asks a watched process for a scan, and waits for the result, showing the seconds on a terminal.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_SCAN_REQUEST_H
#define LEAKSCAN_CLI_SCAN_REQUEST_H

#include "report/base/failure.h"

#include <sys/types.h>

/* `options` are written as in LEAKSCAN. Returns a connection on which the hand-off has begun to arrive, or -EINVAL. */
int scan_request_make(pid_t pid, const char *options, bool is_quiet, struct failure *failure);

#endif
