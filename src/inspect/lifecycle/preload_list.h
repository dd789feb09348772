/* preload_list: rewrites LD_PRELOAD for a program that is about to be started. Our library in it must be the one for
 * that program's C library, since the loader of another would refuse to start the program. Context: ordinary process,
 * signal handlers, and vfork children. Allocates nothing. */
#ifndef LEAKSCAN_INSPECT_LIFECYCLE_PRELOAD_LIST_H
#define LEAKSCAN_INSPECT_LIFECYCLE_PRELOAD_LIST_H

#include <limits.h>

#include "common/programs/libraries.h"

#define PRELOAD_ASSIGNMENT "LD_PRELOAD="

enum preload_change {
    PRELOAD_KEPT,
    PRELOAD_EXCHANGED, /* Our library for the other C library takes the place of the one that is there. */
    PRELOAD_DROPPED,
};

struct preload_plan {
    const char *libraries; /* The variable's value. */
    enum libc_kind libc;
    enum preload_change change;
    bool is_for_other_libc;
    bool is_in_doubt; /* The program's C library is unknown, and both are in use here. Either guess could break it. */
};

/* The plan is to drop our library if the right one cannot be read from here, as after chroot or setuid. `libraries`
 * names ours. `scratch` is for a path. */
struct preload_plan preload_list_plan(const char *libraries, enum libc_kind libc, char scratch[PATH_MAX]);

/* How large a buffer the next function needs. */
size_t preload_list_capacity(const struct preload_plan *plan);

/* Writes the whole assignment. Returns false if no library is left in it. */
bool preload_list_write(const struct preload_plan *plan, char *buffer, size_t capacity);

#endif
