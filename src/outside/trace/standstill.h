/* standstill: holds all the threads of a process.
 * Context: the tracer. */
#ifndef LEAKSCAN_OUTSIDE_TRACE_STANDSTILL_H
#define LEAKSCAN_OUTSIDE_TRACE_STANDSTILL_H

#include "outside/trace/held_thread.h"

struct standstill {
    struct target *target;
    const struct runtime *runtime; /* From a survey just before. */
    struct list threads;           /* Of struct held_thread. */
};

/* Returns 0, or -EINVAL with the failure described. Either way standstill_end() must follow. Makes one of the stopped
 * threads the target's. */
int standstill_begin(struct standstill *standstill, struct target *target, const struct runtime *runtime,
                     struct failure *failure);

/* Lets each thread that is inside libc's allocator run on until it is out, so that the heap is in order. It gives up
 * after a short while. Returns like the last. */
int standstill_leave_allocator(struct standstill *standstill, struct failure *failure);

void standstill_end(struct standstill *standstill);

static inline struct held_thread *standstill_threads_end(const struct standstill *standstill)
{
    return (struct held_thread *)standstill->threads.items + standstill->threads.count;
}

#endif
