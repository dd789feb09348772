/* track_lock: the one lock of the tracker. It guards additions to the module list, frame table, site store and range
 * sets, all of which are read without it, and every use of libunwind. A known call site never takes it.
 * Context: inside malloc. The holder calls neither the allocator nor the loader, so this is last in any lock order. */
#ifndef LEAKSCAN_TRACK_STATE_TRACK_LOCK_H
#define LEAKSCAN_TRACK_STATE_TRACK_LOCK_H

#include <stdbool.h>

/* The holder may take it again. */
void track_lock_acquire(void);
void track_lock_release(void);

/* Threads stopped: whether the scan itself can take the lock without waiting. */
bool track_lock_is_free(void);

/* Runs `function` "aside": with the lock held and signals blocked, on a stack of ours. libunwind needs more than
 * a small thread stack or signal stack may have left. Returns false, having done nothing, if there is no memory
 * for that stack. */
bool track_lock_run_aside(void (*function)(void *), void *argument);

/* The lock is not held across fork, because a thread that waits for it may hold a lock that fork needs. The tables can
 * do without, since each addition is published by one last store. libunwind cannot: it has a mutex of its own, which a
 * child would inherit locked. So while a fork is under way, threads wait up to 100 ms before they go aside. */
void track_lock_before_fork(void);
void track_lock_after_fork_in_parent(void);
void track_lock_after_fork_in_child(void);
/* Whether this process was forked while another thread was aside all the same, so that libunwind may be
 * locked for good. */
bool track_lock_was_aside_at_fork(void);

#endif
