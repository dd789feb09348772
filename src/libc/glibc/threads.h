/* threads: reads glibc's thread descriptors. A descriptor (struct pthread) and the thread's static TLS lie at the top
 * of the thread's stack, on either side of the thread pointer. The CPU's ABI says which is where. A descriptor's layout
 * is learnt at run time, from the symbols that glibc exports for debuggers; what cannot be learnt is reported as
 * unknown, and the scan then takes more roots. Context: inside malloc, and threads stopped. */
#ifndef LEAKSCAN_LIBC_GLIBC_THREADS_H
#define LEAKSCAN_LIBC_GLIBC_THREADS_H

#include "common/memory_view.h"

enum {
    /* A descriptor holds the values of this many pthread keys (PTHREAD_KEY_2NDLEVEL_SIZE). For a later key
     * pthread_setspecific allocates, and glibc loses that memory if this happens as the thread ends. */
    LIBC_KEYS_IN_DESCRIPTOR = 32
};

/* What libc_threads_learn() asks for in a static program, which has these only if it uses threads. */
#define LIBC_THREAD_SYMBOLS(X)           \
    X(_dl_stack_used)                    \
    X(_dl_stack_user)                    \
    X(_dl_stack_cache)                   \
    X(_thread_db_pthread_dtvp)           \
    X(_thread_db_sizeof_pthread)         \
    X(_thread_db_pthread_list)           \
    X(_thread_db_pthread_tid)            \
    X(_thread_db_pthread_cancelhandling) \
    X(__libc_single_threaded)            \
    X(_dl_get_tls_static_info)

/* How one process keeps its threads. Each address or offset is 0 if it is not known. */
struct libc_threads {
    uintptr_t first_thread_pointer;
    struct address_range first_stack; /* As far down as it may grow. */
    uintptr_t first_frames_end;       /* Above this lie the arguments and the environment. */
    uintptr_t single_threaded;        /* A flag of one byte. glibc before 2.32 has none. */
    bool has_tls_above;
    size_t descriptor_bytes;
    size_t static_tls_bytes;
    size_t list_offset; /* In a descriptor, like the next three. */
    size_t id_offset;
    size_t state_offset;
    size_t tls_vector_offset;
    uintptr_t stacks_in_use; /* The head of a list of descriptors, like the next two. */
    uintptr_t stacks_given;  /* By the program. The first thread is among them. */
    uintptr_t stacks_cached; /* Kept for the next thread. */
};

/* Start-up, on the first thread of this process. `find` gives a symbol's address, or NULL. `own_tls` is a variable of
 * the caller's in static TLS. */
void libc_threads_learn(struct libc_threads *threads, void *(*find)(const char *name), const void *own_tls);

/* The exported symbols of a process that need not be this one. */
struct libc_symbols {
    const struct memory_view *memory;
    void *context;
    uintptr_t (*find)(void *context, const char *name); /* Returns 0 if there is none. */
};

/* The part of that which symbols tell. The caller fills in what concerns the first thread, and static_tls_bytes. */
void libc_threads_learn_layout(struct libc_threads *threads, const struct libc_symbols *symbols);

/* Both are false if this release does not say. */
bool libc_is_single_threaded(const struct libc_threads *threads, const struct memory_view *memory);
bool libc_is_multi_threaded(const struct libc_threads *threads, const struct memory_view *memory);

/* False for a thread that was made without libc's help, which may have any thread pointer. */
bool libc_has_descriptor(const struct memory_view *memory, uintptr_t thread_pointer);

/* Makes zeroed memory pass for a descriptor, well enough for errno and the string functions. */
void libc_make_bare_descriptor(void *thread_pointer);

/* The stack that a thread was given, or an empty range. For all but the first thread it includes the thread's static
 * TLS and descriptor, at the top. The descriptor must be readable. */
struct address_range libc_thread_stack(const struct libc_threads *threads, const struct memory_view *memory,
                                       uintptr_t thread_pointer);

/* A thread's static TLS and descriptor. */
struct address_range libc_thread_storage(const struct libc_threads *threads, uintptr_t thread_pointer);

struct ended_thread {
    uintptr_t thread_pointer;
    struct address_range descriptor; /* Its start is the pthread_t. pthread_join waits on a word in this. */
    bool has_given_stack;            /* It is the program's memory, and may have found another use. */
    struct address_range dead_stack; /* What nothing can read any more. May be empty. */
    struct address_range dead_tls;   /* Likewise, where that lies above the descriptor. */
    /* If it has been neither joined nor detached, this points into its "TLS vector" (glibc's dtv): the heap block that
     * lists its TLS for each module. Otherwise 0. */
    uintptr_t unjoined_vector;
};

typedef void ended_thread_visitor(void *context, const struct ended_thread *thread);

/* Threads stopped. Visits the threads that have ended, and that glibc still keeps. Returns false if this release of
 * glibc keeps them in a way that we do not know. */
bool libc_visit_ended_threads(const struct libc_threads *threads, const struct memory_view *memory,
                              ended_thread_visitor *visit, void *context);

/* For such a release, and a view that can be asked for any address: visits the ended thread, if any, whose stack is the
 * mapping that ends at `stack_end`. */
void libc_visit_ended_thread_below(const struct libc_threads *threads, const struct memory_view *memory,
                                   uintptr_t stack_end, ended_thread_visitor *visit, void *context);

#endif
