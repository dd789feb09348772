/* thread_lifetime: gives each thread its path cache, and takes it back as the thread ends.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_STACKS_THREAD_LIFETIME_H
#define LEAKSCAN_TRACK_STACKS_THREAD_LIFETIME_H

#include <pthread.h>

#include "track/state/thread_state.h"

/* Creates a pthread key whose destructor is `at_end`. Returns false unless pthread_setspecific can set it without
 * allocating: see LIBC_KEYS_IN_DESCRIPTOR. */
bool thread_lifetime_create_key(pthread_key_t *key, void (*at_end)(void *));
/* Runs once, on the first thread. */
void thread_lifetime_set_up(void);
/* Gives a new thread its path cache, if memory allows. */
void thread_lifetime_begin(void);
/* The allocations of the threads that have ended. */
struct handoff_count thread_lifetime_ended_allocations(void);

#endif
