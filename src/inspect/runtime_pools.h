/* runtime_pools: leaves out the blocks that libstdc++ and libc would free if asked to, as memcheck does.
 * Context: the scan's own process, at exit, after marking. */
#ifndef LEAKSCAN_INSPECT_RUNTIME_POOLS_H
#define LEAKSCAN_INSPECT_RUNTIME_POOLS_H

#include "inspect/scan.h"

/* Start-up. */
void runtime_pools_set_up(void);
void runtime_pools_leave_out(struct scan *scan);

#endif
