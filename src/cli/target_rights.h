/* target_rights: finds out with which rights, and under which root, a scanned process opens files.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_TARGET_RIGHTS_H
#define LEAKSCAN_CLI_TARGET_RIGHTS_H

#include "report/base/arena.h"
#include "report/base/file_opener.h"

/* Before the process is asked, since it may end at any time after. The caller closes the root. */
struct file_rights target_rights_read(pid_t pid);

/* For a process that is scanned from outside: the user is the one that /proc names. Returns false if it has ended. */
bool target_rights_take_listed_user(struct arena *arena, struct file_rights *rights, pid_t pid);

/* The user is whoever has answered on `connection`: the process may since have run a set-uid program. Returns false if
 * the kernel does not say. */
bool target_rights_take_user(struct arena *arena, struct file_rights *rights, int connection);

#endif
