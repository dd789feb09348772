/* kernel_roots: finds this process's epoll sets and timers, whose values are roots. See struct kernel_words.
 * Context: threads stopped, in the scan process. */
#ifndef LEAKSCAN_INSPECT_STOP_KERNEL_ROOTS_H
#define LEAKSCAN_INSPECT_STOP_KERNEL_ROOTS_H

#include "image/image.h"

/* What /proc does not show is left out. `sees_all` looks at every descriptor, however long that takes. Returns
 * 0 or -ENOMEM. */
int kernel_roots_collect(pid_t process_id, pid_t live_thread, bool sees_all, struct kernel_words *words);

#endif
