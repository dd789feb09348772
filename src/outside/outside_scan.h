/* outside_scan: scans a running process or a core file, and leaves the result in a file, as a hand-off.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_OUTSIDE_SCAN_H
#define LEAKSCAN_OUTSIDE_OUTSIDE_SCAN_H

#include "outside/core/core_reader.h"
#include "outside/process/target.h"

/* Each returns a descriptor at the start of the hand-off, or -EINVAL with the failure described. */

/* `method` is METHOD_OUTSIDE or METHOD_ATTACHED. */
int outside_scan_process(struct target *target, enum scan_method method, const struct options *options,
                         struct failure *failure);

int outside_scan_core(struct core_files files, const struct options *options, struct failure *failure);

#endif
