/* core_modules: supplies the code and constants that a core file leaves out, from the modules' files. A file counts
 * only if its notes, which hold its build ID, are the same as in the core.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_CORE_CORE_MODULES_H
#define LEAKSCAN_OUTSIDE_CORE_CORE_MODULES_H

#include "common/warnings.h"
#include "outside/dump/dump.h"

struct core_modules {
    struct dump *dump;
    struct warnings *warnings;
    /* The file that was needed last. */
    const char *name;
    int descriptor; /* Or -1. */
    const char *first_missing;
};

/* For struct dump. */
bool core_modules_fetch_page(void *modules, const struct mapping *mapping, uintptr_t page, char *bytes);

/* Has `path` stand for the program's file. Returns false if that is another program. */
bool core_modules_use_program(struct core_modules *modules, const char *path);

/* Has each file that `sysroot` holds stand for the one of that name. Returns 0 or -ENOMEM. */
int core_modules_use_sysroot(struct core_modules *modules, const char *sysroot);

void core_modules_close(struct core_modules *modules);

#endif
