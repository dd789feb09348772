/* client: the watched process's end of `leakscan scan`. That command is the "client": it asks, and writes the report.
 * Context: the scan process, before the threads are stopped. */
#ifndef LEAKSCAN_INSPECT_DELIVER_CLIENT_H
#define LEAKSCAN_INSPECT_DELIVER_CLIENT_H

#include <sys/types.h>

#include "common/options/options.h"
#include "common/warnings.h"

/* Who has sent the signal of `leakscan scan`. See common/scan_protocol.h. */
struct scan_client {
    uint64_t token;
    uint64_t secret;
    uid_t user;
};

/* Returns a socket to the client, and sets *chosen to the process's options with the client's on top. Returns -1 if it
 * has gone, or may not ask. */
int client_connect(const struct scan_client *client, const struct options **chosen, struct warnings *warnings);

#endif
