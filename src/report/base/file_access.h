/* file_access: opens the files that a scanned process names: its modules, their debug files, and sources. The process
 * may be a stranger's and the caller root, so a child with the process's rights and root directory opens them, and is
 * given up on if it takes too long.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_BASE_FILE_ACCESS_H
#define LEAKSCAN_REPORT_BASE_FILE_ACCESS_H

#include "report/base/file_opener.h"

#include <sys/types.h>

struct file_access {
    const struct file_rights *rights; /* NULL for our own. */
    pid_t opener;                     /* 0 until it is needed. */
    int socket;
    unsigned failures; /* Of the opener: it was too slow, or has died. */
};

/* With no `access`, the file is the caller's own choice and is opened here. Returns as file_opener_open() does. */
int file_access_open(struct file_access *access, const char *path, struct opened_file *file);

/* Ends the child. */
void file_access_close(struct file_access *access);

#endif
