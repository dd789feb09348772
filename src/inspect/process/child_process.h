/* child_process: forks and awaits the children of the scan process. None is made through libc, so none of the program's
 * pthread_atfork handlers runs.
 * Context: the scan process or a snapshot, in which SIGCHLD is blocked. */
#ifndef LEAKSCAN_INSPECT_PROCESS_CHILD_PROCESS_H
#define LEAKSCAN_INSPECT_PROCESS_CHILD_PROCESS_H

#include "platform/platform.h"

/* Closes every descriptor but these, either of which may be -1. */
void child_process_keep_descriptors(int first, int second);
/* Returns as fork() does, but with a negative errno. */
pid_t child_process_fork(void);
/* Returns false if the child has not ended by the deadline. */
bool child_process_poll(pid_t child, uint64_t deadline_ns, int *status);
/* A seccomp filter that we cannot read might kill the caller of mincore. Under one, this tries the call once in a
 * child, and lets scans use it if the child survives. */
void child_process_vet_residency(void);
/* Returns the wait status. The child is killed at the deadline. */
int child_process_await(pid_t child, uint64_t deadline_ns);
_Noreturn void child_process_exit(int status);

#endif
