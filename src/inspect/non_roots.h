/* non_roots: the writable memory that is no root: the allocator's heaps and bookkeeping, our own, and dead stack.
 * Context: threads stopped. */
#ifndef LEAKSCAN_INSPECT_NON_ROOTS_H
#define LEAKSCAN_INSPECT_NON_ROOTS_H

#include "inspect/threads.h"

/* Fills a list of struct address_range that are disjoint and in rising order. Returns 0 or -ENOMEM. */
int non_roots_collect(struct scan *scan, struct list *ranges);

/* Whether a stopped thread's vector registers and red zone can hold anything. */
bool thread_has_live_scratch(const struct scan *scan, const struct stopped_thread *thread);

#endif
