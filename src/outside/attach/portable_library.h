/* portable_library: reads a library of ours, or libunwind, and edits the copy so that it loads into a process with
 * another glibc, or in a container that has none of our files. The copy asks for no version of a symbol, and for no
 * library but libc. It has no name either, so the program's own dlopen never finds it.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_ATTACH_PORTABLE_LIBRARY_H
#define LEAKSCAN_OUTSIDE_ATTACH_PORTABLE_LIBRARY_H

#include "report/base/failure.h"

struct portable_library {
    const char *name; /* As the process's mappings will show it. */
    char *bytes;
    size_t size_bytes;
};

/* Returns 0, or -EINVAL with the failure described. The bytes are from malloc. */
int portable_library_read(struct portable_library *library, const char *path, struct failure *failure);

#endif
