/* glibc_threads: reads glibc's thread descriptors. Their layout is learnt at run time, from the symbols that glibc
 * exports for debuggers; what cannot be learnt is reported as unknown, and the scan then takes more roots.
 * Context: inside malloc, and threads stopped. */
#ifndef LEAKSCAN_TRACK_GLIBC_THREADS_H
#define LEAKSCAN_TRACK_GLIBC_THREADS_H

#include "platform/platform.h"

/* Start-up, on the first thread. */
void glibc_threads_set_up(void);

/* Both are false before glibc 2.32, which does not say. */
bool glibc_is_single_threaded(void);
bool glibc_is_multi_threaded(void);

uintptr_t glibc_first_thread_pointer(void);

/* The stack that a thread was given, or an empty range. For all but the first thread it includes the thread's static
 * TLS and descriptor, at the top. The descriptor must be readable. */
struct address_range glibc_thread_stack(uintptr_t thread_pointer);

/* A thread's static TLS and descriptor. */
struct address_range glibc_thread_storage(uintptr_t thread_pointer);

/* Threads stopped. Calls `visit` with the part of each finished thread's stack that nothing can read any more, and
 * returns the first result that is not 0. */
int glibc_visit_dead_stacks(int (*visit)(void *context, struct address_range dead), void *context);

#endif
