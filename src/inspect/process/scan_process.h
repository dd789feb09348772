/* scan_process: the "scan process" is the clone in which a scan runs. It shares the program's memory (CLONE_VM), but
 * not its descriptors, signal handlers or limits, so a fault in it ends only itself. It has no exit signal, so the
 * program gets no SIGCHLD, and wait() sees it only with __WALL or __WCLONE. When the program gives up rights, a scan
 * that still has them is "abandoned": it ends with no result.
 * Context: any; every signal is blocked. */
#ifndef LEAKSCAN_INSPECT_PROCESS_SCAN_PROCESS_H
#define LEAKSCAN_INSPECT_PROCESS_SCAN_PROCESS_H

#include "platform/platform.h"

/* Exit statuses. */
enum {
    SCAN_PROCESS_ABANDONED = 98,
    SCAN_PROCESS_FAULTED = 99,
};

/* Runs `function` in a process that shares our memory, on the workspace's scan stack, and waits for it. Returns its
 * wait status, or a negative errno if it cannot be made. Meanwhile this runs its errands. Once `is_abandoned`, which
 * may be NULL, gives true, the process and its children are ended as soon as that is safe. */
int scan_process_run(int (*function)(void *), void *argument, bool (*is_abandoned)(void));

/* The rest is for use inside such a process. */

/* Drops the program's signal handlers and its soft limits. */
void scan_process_settle(void);
/* Abandoning is put off between these, while the process holds threads or has a child that it has not adopted
 * yet. They nest. */
void scan_process_defer_abandoning(void);
void scan_process_allow_abandoning(void);
/* Names the child that must end with this process if it is abandoned. `is_ours`: it is a fork of this one. */
void scan_process_adopt(pid_t child, bool is_ours);

/* Whether the program can have a child of ours without harm. */
bool scan_process_is_possible(void);

#endif
