/* preload: finds the library that fits a program, and puts it first in LD_PRELOAD.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_PRELOAD_H
#define LEAKSCAN_CLI_PRELOAD_H

#include <limits.h>

#include "common/programs/libraries.h"
#include "report/base/failure.h"

/* Gives the path of a library that is installed with the command. Returns 0 or -EINVAL. */
int preload_find_library(const char *name, char path[PATH_MAX], struct failure *failure);

/* Whether there is a library for this C library, or else none is installed at all. */
bool preload_can_serve(enum libc_kind libc);

/* Changes this process's environment. Returns 0 or -EINVAL. */
int preload_add_library(enum libc_kind libc, struct failure *failure);

#endif
