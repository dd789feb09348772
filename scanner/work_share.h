/* work_share: lets two marking threads pass work to each other, and tells them when none is left.
 * Context: any.
 *
 * A thread that runs out of work is "idle", and sleeps. The other looks now and then, and gives it half of its own.
 * Only an idle thread's lists are touched by the other, so there is no lock. */
#ifndef LEAKSCAN_SCANNER_WORK_SHARE_H
#define LEAKSCAN_SCANNER_WORK_SHARE_H

#include <stdatomic.h>

#include "scanner/heap.h"

/* What one thread has yet to read. */
struct work {
    struct list *regions; /* Of struct scan_region. */
    struct list *starts;  /* Of uintptr_t: blocks. Those before `next_start` are done. */
    size_t next_start;
};

enum {
    SHARING_THREADS = 2
};

/* Starts zeroed but for `works`, with both threads busy. */
struct work_share {
    struct work *works[SHARING_THREADS];
    _Atomic uint32_t state; /* 0, 1 plus the number of the idle thread, or that both are done. */
    /* A gift wakes a thread, which is slow on a busy machine, and may hold little work. So each waits longer than the
     * one before. Only a thread whose partner is idle touches these. */
    size_t gift_count;
    size_t offers_since_gift;
};

/* Whether the work is worth dividing. */
bool work_is_plenty(const struct work *work);

/* If the other thread is idle, may give it half of this one's work, if that is plenty. Returns 0 or -ENOMEM. */
int work_share_offer(struct work_share *share, unsigned thread);

/* For a thread that has no work. Returns true once it has been given some, or false once the other has none either. */
bool work_share_await(struct work_share *share, unsigned thread);

#endif
