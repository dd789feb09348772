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

struct ended_thread {
    uintptr_t thread_pointer;
    bool has_given_stack;            /* It is the program's memory, and may have found another use. */
    struct address_range dead_stack; /* What nothing can read any more. May be empty. */
    uintptr_t unjoined_vector;       /* Points into its TLS vector if it has been neither joined nor detached; or 0. */
};

/* Threads stopped. Visits the threads that have ended, and that glibc still keeps. Returns false if this release of
 * glibc keeps them in a way that we do not know. */
bool glibc_visit_ended_threads(void (*visit)(void *context, const struct ended_thread *thread), void *context);

#endif
