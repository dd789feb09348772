/* kernel_roots: the words that the program has left with the kernel to be given back: each epoll entry's data, and each
 * timer's value. Often no other pointer to a connection exists.
 * Context: threads stopped, in the scan's own process. */
#ifndef LEAKSCAN_INSPECT_KERNEL_ROOTS_H
#define LEAKSCAN_INSPECT_KERNEL_ROOTS_H

#include "inspect/scan.h"

/* Fills in scan->kernel_words and scan->kernel_holders. What /proc does not show is left out. Returns 0 or -ENOMEM. */
int kernel_roots_collect(struct scan *scan, pid_t live_thread);

#endif
