/* non_roots: the writable memory that is no root: the allocator's heaps and bookkeeping, our own, and dead stack.
 * Context: threads stopped. */
#ifndef LEAKSCAN_INSPECT_NON_ROOTS_H
#define LEAKSCAN_INSPECT_NON_ROOTS_H

#include "inspect/threads.h"

/* Fills a list of struct address_range that are disjoint and in rising order. Returns 0 or -ENOMEM. */
int non_roots_collect(struct scan *scan, struct list *ranges);
/* Adds those that are slow to find, and can be found in a snapshot. */
int non_roots_collect_rest(struct scan *scan, struct list *ranges);
void non_roots_warn_of_unknown_heap(struct scan *scan);

/* Whether a stopped thread's vector registers and red zone can hold anything. */
bool thread_has_live_scratch(const struct stopped_thread *thread);

/* If a stopped thread may be inside glibc's allocator, the part of its stack that the allocator's frames can take up;
 * otherwise an empty range. It is among the non-roots, since only some of its words count. */
struct address_range thread_allocator_frames(const struct scan *scan, const struct stopped_thread *thread);

#endif
