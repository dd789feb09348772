/* started_threads: the set of addresses at which this process has ever had a thread's descriptor. musl forgets a thread
 * as it ends, but keeps its stack until it is joined, and a scan must find that stack. New stacks mostly take the
 * places of old ones, so the set stays small although nothing leaves it.
 * Context: one thread at a time may add, the holder of the track lock. Reading is for when threads are stopped. */
#ifndef LEAKSCAN_LIBC_MUSL_STARTED_THREADS_H
#define LEAKSCAN_LIBC_MUSL_STARTED_THREADS_H

#include "platform/base/addresses.h"

void started_threads_add(uintptr_t thread_pointer);

/* Steps through the set; *position starts at 0. Returns false at the end. */
bool started_threads_next(size_t *position, uintptr_t *thread_pointer);

/* False if there was no memory for some address. */
bool started_threads_are_whole(void);

#endif
