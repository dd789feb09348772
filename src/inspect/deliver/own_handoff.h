/* own_handoff: sends the outcome of a scan of this process.
 * Context: the scan process or a snapshot. The threads may be running again. */
#ifndef LEAKSCAN_INSPECT_DELIVER_OWN_HANDOFF_H
#define LEAKSCAN_INSPECT_DELIVER_OWN_HANDOFF_H

#include "outcome/outcome.h"

/* `socket` has a send timeout. Returns 0 or a negative errno. */
int own_handoff_send(const struct outcome *outcome, int socket);

#endif
