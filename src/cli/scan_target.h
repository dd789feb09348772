/* scan_target: finds out whether a process is watched, and sends it the request for a scan.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_SCAN_TARGET_H
#define LEAKSCAN_CLI_SCAN_TARGET_H

#include "report/failure.h"

#include <sys/types.h>

/* These return 0, or -EINVAL with the failure described. */

/* Sends nothing. Replaces a thread's id with its process's. */
int scan_target_check(pid_t *pid, struct failure *failure);
/* May be repeated while no answer has come. */
int scan_target_ask(pid_t pid, uint64_t token, struct failure *failure);

/* Whether `peer` is the process or a child of it, as the one that makes its scan is. */
bool scan_target_answers_as(pid_t pid, pid_t peer);

#endif
