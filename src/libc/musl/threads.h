/* threads: reads musl's thread descriptors. A descriptor (struct pthread) lies at the thread pointer, above the
 * thread's static TLS and below the values of its keys. musl exports nothing of its layout, so we check ours against
 * the first thread. If they differ, everything is reported as unknown, and the scan then takes more roots. Context:
 * inside malloc, and threads stopped. */
#ifndef LEAKSCAN_LIBC_MUSL_THREADS_H
#define LEAKSCAN_LIBC_MUSL_THREADS_H

#include <limits.h>

#include "common/memory_view.h"

enum {
    /* Every key has a place from the start, so pthread_setspecific never allocates. */
    LIBC_KEYS_IN_DESCRIPTOR = PTHREAD_KEYS_MAX
};

/* How one process keeps its threads. Each address is 0 if it is not known. */
struct libc_threads {
    uintptr_t first_thread_pointer;
    struct address_range first_stack; /* As far down as it may grow. */
    uintptr_t first_frames_end;       /* Above this lie the arguments and the environment. */
    size_t static_tls_bytes;
    bool is_layout_known;
    uintptr_t stacks_in_use; /* Like the next, always 0: musl has no list of stacks. */
    uintptr_t stacks_cached;
};

/* Start-up, on the first thread of this process. `own_tls` is a variable of the caller's in static TLS. */
void libc_threads_learn(struct libc_threads *threads, void *(*find)(const char *name), const void *own_tls);

/* The exported symbols of a process that need not be this one. */
struct libc_symbols {
    const struct memory_view *memory;
    void *context;
    uintptr_t (*find)(void *context, const char *name);
};

/* They tell nothing. */
static inline void libc_threads_learn_layout(struct libc_threads *threads, const struct libc_symbols *symbols)
{
    (void)symbols;
    threads->is_layout_known = false;
}

/* Both are false if the layout is not known. */
bool libc_is_single_threaded(const struct libc_threads *threads, const struct memory_view *memory);
bool libc_is_multi_threaded(const struct libc_threads *threads, const struct memory_view *memory);

/* False for a thread that was made without libc's help, which may have any thread pointer. */
bool libc_has_descriptor(const struct memory_view *memory, uintptr_t thread_pointer);

/* Makes zeroed memory pass for a descriptor, well enough for errno and the string functions. */
void libc_make_bare_descriptor(void *descriptor);

/* The stack that a thread was given, or an empty range. If musl has mapped it, it includes the thread's storage, at the
 * top. The descriptor must be readable. */
struct address_range libc_thread_stack(const struct libc_threads *threads, const struct memory_view *memory,
                                       uintptr_t thread_pointer);

/* A thread's static TLS and descriptor, and but for the first thread the values of its keys. */
struct address_range libc_thread_storage(const struct libc_threads *threads, uintptr_t thread_pointer);

struct ended_thread {
    uintptr_t thread_pointer;        /* Also its pthread_t. */
    struct address_range descriptor; /* pthread_join waits on a word in this. */
    bool has_given_stack;            /* It is the program's memory, and may have found another use. */
    struct address_range dead_stack; /* What nothing can read any more. May be empty. */
    struct address_range dead_tls;   /* Always empty: the TLS is part of that. */
    uintptr_t unjoined_vector;       /* Always 0: a thread has no heap block to be reported by. */
};

typedef void ended_thread_visitor(void *context, const struct ended_thread *thread);

/* Threads stopped. Visits the threads of this process that have ended, and wait to be joined. Returns false if some
 * may be missing. */
bool libc_visit_ended_threads(const struct libc_threads *threads, const struct memory_view *memory,
                              ended_thread_visitor *visit, void *context);

/* Those of another process are not looked for. */
static inline void libc_visit_ended_thread_below(const struct libc_threads *threads, const struct memory_view *memory,
                                                 uintptr_t stack_end, ended_thread_visitor *visit, void *context)
{
    (void)threads, (void)memory, (void)stack_end, (void)visit, (void)context;
}

#endif
