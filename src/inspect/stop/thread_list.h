/* thread_list: the program's threads, as one scan has found and stopped them.
 * Context: the scan process, or failing that the thread that asked. */
#ifndef LEAKSCAN_INSPECT_STOP_THREAD_LIST_H
#define LEAKSCAN_INSPECT_STOP_THREAD_LIST_H

#include "common/options/options.h"
#include "scanner/list.h"
#include "track/state/thread_state.h"

/* A thread of the program that has asked for the scan, and waits for it. */
struct calling_thread {
    pid_t id; /* 0 if there is none. */
    uintptr_t thread_pointer;
    struct platform_registers registers; /* Its stack counts from these upwards. */
    const void *signal_frame;            /* The ucontext of the program's handler that it asks from, or NULL. */
};

enum stop_state {
    STOP_WANTED,
    STOP_DONE,
    STOP_GONE, /* It has ended, or is one of the kernel's. */
};

struct stopped_thread {
    uintptr_t id;                            /* A word, as the key of a sorted list. */
    struct platform_thread_context *context; /* Set once it is stopped. */
    const void *our_signal_frame;            /* Where the context came from, if from a handler of ours. */
    enum stop_state state;
    bool is_calling_us; /* Otherwise it was interrupted, and any register may be live. */
    bool was_signalled;
    bool was_offered_tracing;
    bool is_traced;
    bool is_held_by_tracing;
    int intercepted_signal; /* One that was about to be delivered, and must be when the thread is released. */
};

struct thread_list {
    pid_t process_id;
    const struct calling_thread *caller;
    enum stop_method method;
    bool may_trace;    /* A thread cannot trace its siblings, so this takes a scan process. */
    struct list items; /* Of struct stopped_thread, by rising id. */
};

static inline struct stopped_thread *thread_list_first(const struct thread_list *threads)
{
    return threads->items.items;
}

static inline struct stopped_thread *thread_list_end(const struct thread_list *threads)
{
    return thread_list_first(threads) + threads->items.count;
}

static inline bool thread_list_is_caller(const struct thread_list *threads, const struct stopped_thread *thread)
{
    return thread->id == (uintptr_t)threads->caller->id;
}

/* A thread that outlasts the scan: the caller, or the supervisor. */
pid_t thread_list_live_id(const struct thread_list *threads);

/* Gives the thread room for its context, the first time. Returns NULL if memory runs out. */
struct platform_thread_context *stopped_thread_context(struct stopped_thread *thread);

/* Takes the thread as it was before a signal that a handler of ours is handling. */
void stopped_thread_take_from_signal(struct stopped_thread *thread, const void *ucontext);

/* Returns NULL for a thread that is not stopped, or has no TLS. */
struct thread_state *stopped_thread_state(const struct stopped_thread *thread);

#endif
