/* scan_target: finds out whether a process is watched, and sends it the request for a scan.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_SCAN_TARGET_H
#define LEAKSCAN_CLI_SCAN_TARGET_H

#include "report/base/failure.h"

#include <sys/types.h>

/* See common/scan_protocol.h. */
struct scan_ticket {
    uint64_t token;
    uint64_t secret;
};

/* These return 0, or -EINVAL with the failure described. */

/* Sends nothing. Replaces a thread's id with its process's. */
int scan_target_check(pid_t *pid, struct failure *failure);
/* May be repeated while no answer has come. */
int scan_target_ask(pid_t pid, struct scan_ticket ticket, struct failure *failure);

/* Whether `peer` is the process or a child of it, as the one that makes its scan is. */
bool scan_target_answers_as(pid_t pid, pid_t peer);
/* Returns 0 if there is none. */
pid_t scan_target_live_thread(pid_t pid);
uint64_t scan_target_capabilities(pid_t pid);
/* `kind` is a name in /proc/PID/ns. True also if that cannot be told. */
bool scan_target_shares_namespace(pid_t pid, const char *kind);

#endif
