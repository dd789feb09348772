/* attach: loads the tracking library into a running process and puts its hooks in place, or takes them out again.
 * Context: ordinary process, and the tracer. */
#ifndef LEAKSCAN_OUTSIDE_ATTACH_ATTACH_H
#define LEAKSCAN_OUTSIDE_ATTACH_ATTACH_H

#include "common/scan_protocol.h"
#include "outside/process/target.h"

#define ATTACHED_LIBRARY ATTACHED_PREFIX ".so"

enum attach_outcome {
    ATTACHED_NOW,
    ATTACHED_ALREADY,
};

/* `library` is the path of ATTACHED_LIBRARY. Returns one of those, or -EINVAL with the failure described. */
int attach_begin(struct target *target, const char *library, const struct options *options, struct failure *failure);

/* Only reads the process. False also if the caller may not. */
bool attach_is_in_place(pid_t id);

/* Returns 0, or -EINVAL likewise. */
int attach_end(struct target *target, struct failure *failure);

#endif
