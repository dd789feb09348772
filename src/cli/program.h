/* program: finds the program to run, and tells whether a preloaded library can watch it.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_PROGRAM_H
#define LEAKSCAN_CLI_PROGRAM_H

#include "common/programs/program_file.h"
#include "report/base/failure.h"

#include <limits.h>

/* Searches PATH as the shell does. Returns 0, STATUS_NOT_FOUND or STATUS_CANNOT_EXECUTE. */
int program_find(const char *name, char path[PATH_MAX], struct failure *failure);

/* Unless the program is watchable, the failure says why not. */
struct program_nature program_examine(const char *path, struct failure *failure);

/* Whether the program names one of GLib's libraries among those that it needs. */
bool program_links_glib(const char *path);

/* Go's runtime ends the process with a system call of its own, not libc's exit(), so the library's exit handler never
 * runs. */
bool program_is_in_go(const char *path);

/* Returns only on failure, with STATUS_CANNOT_EXECUTE. A script with no #! line goes to /bin/sh. */
int program_execute(const char *path, char **argv, struct failure *failure);

#endif
