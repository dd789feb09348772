/* thread_state: what the library keeps for each thread. It is in static TLS, so that reaching it never allocates and
 * a scan can find it from a stopped thread's thread pointer. Scans read it as a root, like all TLS.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_STATE_THREAD_STATE_H
#define LEAKSCAN_TRACK_STATE_THREAD_STATE_H

#include "common/handoff.h"
#include "platform/platform.h"

/* As busy_frame, this sends every call down the slow path: the thread has no path cache, yet or any more, or
 * is inside tracker_run_as_library(). */
#define NOT_READY UINTPTR_MAX

enum thread_phase {
    THREAD_NEW,
    THREAD_RUNNING,
    THREAD_ENDING,
};

/* A call that a signal would end early. See inspect/waits/waits.h. */
struct thread_wait {
    uintptr_t frame; /* Of our wrapper, or 0. */
    uint64_t deadline_ns;
    struct timespec *remaining; /* The timeout that the kernel reads if the call is repeated, or NULL. */
    const void *interrupted;    /* The ucontext, while a handler of ours goes on with the call. */
    volatile bool was_broken_by_us;
    volatile bool was_broken_by_program; /* Too, so that a later signal of ours does not take the EINTR back. */
};

/* Not a range, because scans read this as a root, and its end could be the address of the next block. */
struct signal_stack {
    uintptr_t start;
    size_t size_bytes;
};

/* What asking the kernel about the pages of blocks has shown. See track/blocks/touched_pages.h. */
struct page_habits {
    uint16_t trusted_pages; /* So many more may be read without asking. */
    uint16_t last_trust;
    int16_t fault_balance;
    uint16_t good_answers;           /* In a row, since pages were last trusted. */
    struct address_range last_asked; /* In page numbers, which are no pointers. */
};

struct thread_state {
    uintptr_t busy_frame; /* 0, NOT_READY, or the frame of the entry point that the thread is in. */
    struct path_cache *paths;
    size_t bytes_to_sample; /* See sampler.h. With 0, no call passes until a count has been drawn. */
    /* Every allocation so far. They lie apart, or the compiler would add to both in a slower vector. */
    uint64_t allocated_bytes;
    struct page_habits page_habits;
    uint64_t allocated_blocks;
    volatile bool is_resizing; /* A block is inside realloc, and so out of the tree. */
    bool is_starting_library;  /* Its allocations are ours, and come from the start-up pool. */
    bool is_forking;
    bool was_seen_unjoined;       /* Set by a scan, after the thread has ended. */
    bool is_in_loader;            /* Known this way only in a static program. */
    uint8_t phase;                /* enum thread_phase */
    volatile int deferred_signal; /* An ending signal that came while is_resizing, and is raised again after it. */
    volatile unsigned lock_depth;
    unsigned disabled_depth;
    struct site_counter *site_counters; /* With `blame`: see track/blocks/ordinals.h. May be NULL. */
    size_t site_counters_bytes;
    /* The thread's sigaltstack. Apart from this, only the kernel may hold a pointer to it. */
    struct signal_stack signal_stack;
    struct address_range inner_stacks; /* Spans the parts of the thread's stack that coroutines have been given. */
    /* The last ucontext switched to, with its bits inverted so that it is no pointer. */
    uintptr_t entered_context;
    struct thread_wait wait;
    uint64_t call_hint;                    /* For the last call that the thread made through syscall(). */
    uint64_t call_started_ns;              /* Or 0 if it had no timeout. */
    const void *volatile our_signal_frame; /* The ucontext of the handler of ours that the thread is in, or NULL. */
};

extern INTERNAL __thread struct thread_state this_thread __attribute__((tls_model("initial-exec")));

static inline struct thread_state *thread_state_at(uintptr_t thread_pointer)
{
    return (struct thread_state *)(thread_pointer + ((uintptr_t)&this_thread - platform_thread_pointer()));
}

#endif
