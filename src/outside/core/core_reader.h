/* core_reader: makes a dump from a core file, as the kernel or gcore writes one.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_CORE_CORE_READER_H
#define LEAKSCAN_OUTSIDE_CORE_CORE_READER_H

#include <libelf.h>

#include "outside/core/core_modules.h"
#include "report/base/failure.h"

struct core_files {
    const char *core;
    const char *program; /* Or NULL for the one that the core names. */
    const char *sysroot; /* Has the files of the core's machine, or is NULL. */
};

struct core {
    /* The caller fills these in. The dump refers to `elf`, which must have all of the file in memory or mapped. */
    Elf *elf;
    struct core_files files; /* With absolute paths, but for the core's own. */
    struct dump *dump;       /* From dump_start(). */
    struct warnings *warnings;

    struct core_modules modules;
};

/* Returns 0, or -EINVAL with the failure described. Either way, core_modules_close() follows when the dump is done
 * with. */
int core_read(struct core *core, struct failure *failure);

#endif
