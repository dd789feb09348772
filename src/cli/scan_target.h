/* scan_target: finds out whether a process is watched, and which of its threads to ask for a scan.
 * Context: ordinary process. Sends the process nothing. */
#ifndef LEAKSCAN_CLI_SCAN_TARGET_H
#define LEAKSCAN_CLI_SCAN_TARGET_H

#include "report/base/failure.h"

#include <sys/types.h>

/* Replaces a thread's id with its process's. Returns 0, or -EINVAL with the failure described. */
int scan_target_check(pid_t *pid, struct failure *failure);

/* Whether it was started with the library, which watches it. */
bool scan_target_is_watched(pid_t pid);

/* Returns a live thread, or 0. If any takes the private signal, it is such a one, and *takes_signal is true. The
 * scan inherits that thread's seccomp filters, so the one with the fewest is chosen. */
pid_t scan_target_find_thread(pid_t pid, bool *takes_signal);

#endif
