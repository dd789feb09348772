/* own_threads: what libc keeps about the threads of this process.
 * Context: inside malloc, and threads stopped. */
#ifndef LEAKSCAN_TRACK_STATE_OWN_THREADS_H
#define LEAKSCAN_TRACK_STATE_OWN_THREADS_H

#include "libc/libc.h"

/* Filled in at start-up. */
extern INTERNAL struct libc_threads own_threads;

/* See libc_thread_stack(). In an attached process the first thread is known only by its stack, and so only to itself.
 */
struct address_range own_threads_stack_of(uintptr_t thread_pointer);

/* Both are false if libc does not say. */
bool own_threads_are_one(void);
bool own_threads_are_many(void);

#endif
