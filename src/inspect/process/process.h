/* process: which process this is, across fork and vfork.
 * Context: any. */
#ifndef LEAKSCAN_INSPECT_PROCESS_PROCESS_H
#define LEAKSCAN_INSPECT_PROCESS_PROCESS_H

#include "platform/platform.h"

#define PROCESS_MALLOC_BYPASSED "the program has a malloc of its own, which cannot be watched"
#define PROCESS_MALLOC_ADVICE                                                                                 \
    "Build it with the system's allocator and no sanitizer, or load its allocator as a shared library after " \
    "libleakscan.so."

struct process {
    pid_t id;
    bool is_forked;
    bool is_malloc_bypassed;        /* The program has a malloc of its own that never reaches us. */
    uint32_t first_epoch;           /* Blocks from earlier epochs are not reported. */
    _Atomic uint32_t supervisor_id; /* Or 0. The kernel sets it, and clears it as the thread ends. See requests.h. */
    uint32_t scan_count;
    uint64_t start_ns;
};

extern INTERNAL struct process process;

/* False before start-up has finished, in a process that is not watched, and in a vfork child. */
bool process_is_watched(void);
/* Start-up. `reset` runs in each forked child, even one of _Fork or a raw clone, which run no fork handlers. There it
 * runs at the first call of process_is_watched(). */
void process_notice_forks(void (*reset)(void));

/* For the fork handler of a child. */
void process_become_child(void);

#endif
