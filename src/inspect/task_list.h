/* task_list: what /proc says of a process's threads.
 * Context: threads stopped. */
#ifndef LEAKSCAN_INSPECT_TASK_LIST_H
#define LEAKSCAN_INSPECT_TASK_LIST_H

#include "platform/platform.h"
#include "scanner/list.h"

/* Replaces the contents of `ids`, a list of pid_t. Returns 0 or a negative errno. */
int task_list_read(pid_t process, struct list *ids);
/* False for a thread that has ended, and for one that the kernel runs on the process's behalf. */
bool task_runs_program_code(pid_t process, pid_t thread);

#endif
