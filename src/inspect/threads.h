/* threads: stops the program's threads and takes their registers.
 * Context: the scan's own process, or failing that the thread that asked. Every wait has a deadline. */
#ifndef LEAKSCAN_INSPECT_THREADS_H
#define LEAKSCAN_INSPECT_THREADS_H

#include "inspect/scan.h"

enum stop_state {
    STOP_WANTED,
    STOP_DONE,
    STOP_GONE, /* It has ended, or is one of the kernel's. */
};

struct stopped_thread {
    uintptr_t id;
    struct platform_thread_context *context; /* Set once it is stopped. */
    const void *our_signal_frame;            /* Where the context came from, if from a handler of ours. */
    enum stop_state state;
    bool is_calling_us; /* Otherwise it was interrupted, and any register may be live. */
    bool was_signalled;
    bool was_offered_tracing;
    bool is_traced;
    bool is_held_by_tracing;
    int intercepted_signal; /* One that was about to be delivered, and must be when the thread is released. */
};

/* Fills in scan->threads, the caller included, with no thread inside realloc. A thread that does not stop makes the
 * scan incomplete. Returns 0, or a negative errno if the threads cannot even be listed. */
int threads_stop(struct scan *scan);
void threads_resume(struct scan *scan);
/* Lets go of whatever a scan that died may still hold. */
void threads_release_all(void);

/* In place of those two after the last scan. The threads' timers have run out meanwhile, and the program's destructors
 * have run, so the threads stay in our handler while the process ends. If it has not ended soon, it may need a lock
 * that one of them holds, and they go on. */
void threads_park(struct scan *scan);
void threads_release_soon(void);

/* A thread that outlasts the scan: the caller, or the supervisor. */
pid_t threads_live_id(const struct scan *scan);
/* Returns NULL for a thread that is not stopped, or has no TLS. */
const struct thread_state *threads_state_of(const struct stopped_thread *thread);

static inline struct stopped_thread *threads_end(const struct scan *scan)
{
    return (struct stopped_thread *)scan->threads.items + scan->threads.count;
}

#endif
