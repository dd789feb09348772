/* allocator_calls: tells which stopped threads are inside libc's allocator. With `sample` that matters, since the scan
 * walks a heap which those may have left half changed.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_STOP_ALLOCATOR_CALLS_H
#define LEAKSCAN_INSPECT_STOP_ALLOCATOR_CALLS_H

#include "image/image.h"
#include "inspect/stop/thread_list.h"

/* Start-up. */
void allocator_calls_set_up(void);

/* Whether some thread would leave the allocator if it were to run for a moment. */
bool allocator_calls_are_under_way(const struct thread_list *threads);

/* Appends to a list of uintptr_t what the threads that are still inside have in hand. Returns 0 or -ENOMEM. */
int allocator_calls_collect_words(const struct image *image, struct list *words);

#endif
