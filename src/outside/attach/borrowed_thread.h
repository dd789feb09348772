/* borrowed_thread: has one thread of the process call functions for us, while the others run on.
 * Context: the tracer. */
#ifndef LEAKSCAN_OUTSIDE_ATTACH_BORROWED_THREAD_H
#define LEAKSCAN_OUTSIDE_ATTACH_BORROWED_THREAD_H

#include "outside/trace/held_thread.h"

struct borrowed_thread {
    struct target *target;
    const struct runtime *runtime;
    struct held_thread held;
    uintptr_t code;
    uint64_t signal_mask;
};

/* These return 0, or -EINVAL with the failure described. */

/* Stops thread after thread until one is at a safe point. Only after success must borrowed_thread_return() follow. */
int borrowed_thread_take(struct borrowed_thread *thread, struct target *target, const struct survey *survey,
                         struct failure *failure);

struct remote_call {
    uintptr_t function;
    long arguments[DETOUR_ARGUMENT_COUNT];
    const char *text; /* Or NULL. It is copied to borrowed_thread_text(). */
    long result;
};

int borrowed_thread_call(struct borrowed_thread *thread, struct remote_call *call, struct failure *failure);

/* The address that a call's text will have. */
long borrowed_thread_text(const struct borrowed_thread *thread);

void borrowed_thread_return(struct borrowed_thread *thread);

#endif
