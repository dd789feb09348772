/* child_process: the processes that a scan makes. None is made through libc, so no atfork handler runs, and none has
 * an exit signal that reaches the program, so it gets no SIGCHLD and wait() does not see them.
 * Context: any; every signal is blocked. */
#ifndef LEAKSCAN_INSPECT_CHILD_PROCESS_H
#define LEAKSCAN_INSPECT_CHILD_PROCESS_H

#include "platform/platform.h"

/* Exit statuses. */
enum {
    CHILD_ABANDONED = 98,
    CHILD_FAULTED = 99,
};

/* Runs `function` in a process that shares our memory, on the workspace's scan stack, and waits for it. Returns its
 * wait status, or a negative errno if it cannot be made. Meanwhile this runs its errands. Once `is_abandoned`, which
 * may be NULL, gives true, the process and its children are ended as soon as that is safe. */
int child_process_run(int (*function)(void *), void *argument, bool (*is_abandoned)(void));

/* The rest is for use inside such a process. */

/* Drops the program's signal handlers and its soft limits. */
void child_process_settle(void);
/* Between these the process is not abandoned: it holds threads, or has a child that it has not adopted yet. They nest.
 */
void child_process_defer_abandoning(void);
void child_process_allow_abandoning(void);
/* Names the child that must end with this process if it is abandoned. `is_ours`: it is a fork of this one. */
void child_process_adopt(pid_t child, bool is_ours);
/* Closes every descriptor but these, either of which may be -1. */
void child_process_keep_descriptors(int first, int second);
/* Returns as fork() does, but with a negative errno. */
pid_t child_process_fork(void);
/* Returns false if the child has not ended by the deadline. */
bool child_process_poll(pid_t child, uint64_t deadline_ns, int *status);
/* Tries mincore in a child, once, if a filter that we cannot read might kill for it. */
void child_process_vet_residency(void);
/* Returns the wait status. The child is killed at the deadline. */
int child_process_await(pid_t child, uint64_t deadline_ns);
_Noreturn void child_process_exit(int status);

#endif
