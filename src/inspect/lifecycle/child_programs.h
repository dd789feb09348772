/* child_programs: looks at each program that is about to be started. One of another C library gets our library for
 * that. One that we cannot watch is named in the log, and one that we would break is started without us.
 * Context: ordinary process, signal handlers, and vfork children. Uses only the stack. */
#ifndef LEAKSCAN_INSPECT_LIFECYCLE_CHILD_PROGRAMS_H
#define LEAKSCAN_INSPECT_LIFECYCLE_CHILD_PROGRAMS_H

#include "platform/platform.h"

struct child_program {
    int directory; /* As in openat. */
    const char *name;
    bool searches_path;
    /* For posix_spawn, where its id will be. NULL if it takes the place of this process. */
    const pid_t *spawned_id;
    /* Starts it. `environment` is `original` itself unless it had to be changed. */
    int (*start)(const struct child_program *program, char *const *environment);
    char *const *original;
};

/* Returns the result of program->start. */
int child_programs_start(const struct child_program *program);

#endif
