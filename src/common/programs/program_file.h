/* program_file: tells from a program's file whether a preloaded library can watch it.
 * Context: any, a vfork child included. Allocates nothing. */
#ifndef LEAKSCAN_COMMON_PROGRAMS_PROGRAM_FILE_H
#define LEAKSCAN_COMMON_PROGRAMS_PROGRAM_FILE_H

#include <stdbool.h>

#include "common/programs/libraries.h"

enum program_kind {
    PROGRAM_WATCHABLE, /* Or not known to be otherwise: it cannot be read, or exec will refuse it. */
    PROGRAM_STATIC,
    PROGRAM_PRIVILEGED,
    PROGRAM_FOREIGN,
    PROGRAM_OF_OTHER_LIBC,
    PROGRAM_SANITIZED,
};

enum {
    PROGRAM_HEAD_BYTES = 256 /* As much of a #! line as the kernel reads. */
};

struct program_nature {
    enum program_kind kind;
    enum libc_kind libc; /* Whose loader will read LD_PRELOAD. */
};

/* Follows #! lines to the file that the kernel will load, and leaves its name in `interpreter` if that is another.
 * `path` counts from `directory`, as in openat. */
struct program_nature program_file_examine(int directory, const char *path, char interpreter[PROGRAM_HEAD_BYTES]);

/* Why it cannot be watched, and what to do. */
const char *program_kind_explain(enum program_kind kind);

/* Returns the interpreter, which lies in `head`; or NULL if this is no script. `head` ends with NUL. */
const char *program_file_cut_interpreter(char *head);

#endif
