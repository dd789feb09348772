/* client: the watched process's end of `leakscan scan`.
 * Context: the scan's own process, before the threads are stopped. */
#ifndef LEAKSCAN_INSPECT_CLIENT_H
#define LEAKSCAN_INSPECT_CLIENT_H

#include "inspect/scan.h"

/* Sets scan->client, and scan->options to the process's with the caller's on top. Returns false if the caller has
 * gone, or may not ask. */
bool client_connect(struct scan *scan);

#endif
