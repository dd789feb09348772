/* file_opener: opens a regular file for reading, here or in a process that has taken on another's rights.
 * Context: ordinary process, and a forked child. */
#ifndef LEAKSCAN_REPORT_BASE_FILE_OPENER_H
#define LEAKSCAN_REPORT_BASE_FILE_OPENER_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/types.h>

struct opened_file {
    struct stat status;
    char real_path[PATH_MAX]; /* With links followed. */
};

/* Who a process is, as the caller's user namespace sees it. */
struct file_rights {
    uid_t user;
    gid_t group;
    const gid_t *groups;
    size_t group_count;
    uint64_t capabilities; /* They count only for root. */
    int root;              /* A descriptor for its root directory, or -1 for ours. */
};

/* Returns a descriptor, or -1 for anything but a regular file with some bytes in it. */
int file_opener_open(const char *path, struct opened_file *file);

/* In a forked child: answers each path that comes over `socket` with a struct opened_file and its descriptor, if any.
 * `rights` is NULL for our own. */
_Noreturn void file_opener_serve(int socket, const struct file_rights *rights);

#endif
