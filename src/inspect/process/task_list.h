/* task_list: what /proc says of the program and its threads.
 * Context: the scan process, or failing that the thread that asked. */
#ifndef LEAKSCAN_INSPECT_PROCESS_TASK_LIST_H
#define LEAKSCAN_INSPECT_PROCESS_TASK_LIST_H

#include "common/task_path.h"
#include "platform/platform.h"
#include "scanner/list.h"

/* Runs `function` here if `path` can be opened here, and otherwise as an errand. */
long task_list_run_with_access(const char *path, long (*function)(void *), void *argument);
/* Whether the threads can be listed only by an errand, as under hidepid. */
bool task_list_is_hidden(pid_t process);

/* Replaces the contents of `ids`, a list of pid_t. Returns 0 or a negative errno. */
int task_list_read(pid_t process, struct list *ids);
/* False for a thread that has ended, and for one that the kernel runs on the process's behalf. */
bool task_runs_program_code(pid_t process, pid_t thread);

#endif
