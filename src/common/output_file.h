/* output_file: names and opens the files that reports go to.
 * Context: any. Allocates nothing, and makes only the system calls that the program's seccomp filters allow. */
#ifndef LEAKSCAN_COMMON_OUTPUT_FILE_H
#define LEAKSCAN_COMMON_OUTPUT_FILE_H

#include <limits.h>
#include <stdbool.h>

struct output_file_context {
    int pid;                  /* %p */
    unsigned sequence;        /* %n */
    const char *program;      /* %e is its last component. */
    char *const *environment; /* %q{VAR} */
    const char *directory;    /* Goes before a relative name. May be NULL. */
};

/* Returns 0, -ENAMETOOLONG, -ENOENT for a variable that is not set, or -EINVAL for an unknown % code. */
int output_file_expand(const char *pattern, const struct output_file_context *context, char path[PATH_MAX]);

/* Whether the pattern holds the given % code, such as 'n'. */
bool output_file_uses(const char *pattern, char code);

/* Whether every % code in the pattern is known. */
bool output_file_pattern_is_valid(const char *pattern);

/* Returns the descriptor that a path such as /dev/stdout or /dev/fd/7 stands for, or -1. */
int output_file_named_descriptor(const char *path);

/* Whether the entry at `path` may be "planted": put by another user in a directory that anyone can write to, such as
 * /tmp, to have us overwrite some other file through a link, or write the report where that user can read it. */
bool output_file_is_planted(const char *path);

/* Opens for appending, close-on-exec, creating the file if need be and emptying it if `truncate`. Returns the
 * descriptor or a negative errno: -EPERM for a link or file that another user planted in a shared directory. */
int output_file_open(const char *path, bool truncate);

#endif
