/* scan_signal: queues the private signal that asks a watched process for a scan. See common/scan_protocol.h.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_SCAN_SIGNAL_H
#define LEAKSCAN_CLI_SCAN_SIGNAL_H

#include "report/base/failure.h"

#include <sys/types.h>

struct scan_ticket {
    uint64_t token;  /* Names the socket that the process is to connect to. */
    uint64_t secret; /* Repeated on that socket, to show that the listener is the one who sent the signal. */
};

/* May be repeated while no answer has come. Returns 0, or -EINVAL with the failure described. */
int scan_signal_send(pid_t pid, struct scan_ticket ticket, struct failure *failure);

#endif
