/* preload: finds libleakscan.so and puts it first in LD_PRELOAD.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_PRELOAD_H
#define LEAKSCAN_CLI_PRELOAD_H

#include "report/base/failure.h"

/* Changes this process's environment. Returns 0 or -EINVAL. */
int preload_add_library(struct failure *failure);

#endif
