/* image: a stopped process as data. It is all that an analysis knows of the process, besides its blocks.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_IMAGE_IMAGE_H
#define LEAKSCAN_IMAGE_IMAGE_H

#include "image/memory_map.h"
#include "index/records.h"
#include "libc/libc.h"

struct image_thread {
    uint32_t id;
    const struct platform_thread_context *context;
    bool is_calling_us; /* It has asked for the scan. Otherwise it was interrupted, and any register may be live. */

    /* Each is empty if it is not known, as for a thread that libc did not start. */
    struct address_range stack;
    struct address_range storage; /* Its static TLS and libc's descriptor. */
    struct address_range signal_stack;

    bool is_signal_stack_ours; /* A handler of ours runs on it. The context is from before that signal. */
    bool may_run_coroutine;    /* Its stack may be a local array, with live frames below. See coroutines.h. */
};

struct image_ended_thread {
    struct ended_thread facts;
    bool was_seen_unjoined; /* Long enough ago that a program which means to join it would have. */
};

enum {
    HELD_BY_TIMER = -1
};

/* The values that the program has left with the kernel to be given back: an epoll entry's epoll_data, or a timer's
 * sigev_value. They are roots, since a server often keeps no other pointer to a connection. */
struct kernel_words {
    struct list values;  /* Of uintptr_t. */
    struct list holders; /* Of int: for each value, an epoll descriptor or HELD_BY_TIMER. */
};

/* A range is empty if the process has no such thing. */
struct image_layout {
    struct address_range libc;        /* Empty in a static program, like the next. */
    struct address_range library;     /* libleakscan.so */
    struct address_range loader;      /* Needed only with `track-mappings`. */
    struct address_range allocator;   /* The module of an allocator other than libc's. */
    struct address_range sealed_data; /* Read-only by now, but a static program's libc has stored pointers in it. */
    struct address_range break_area;  /* What brk has added to the program's data. */
};

struct image;

/* A second thread for marking, with an image of its own: the same process, but for what reading it has learnt. */
struct image_partner {
    void *context;
    /* Returns NULL if there can be no such thread now. */
    const struct image *(*prepare)(void *context);
    bool (*start)(void *context, int (*function)(void *), void *argument);
    /* After a start that has succeeded: waits for the function, and takes over what the second image has learnt. */
    void (*join)(void *context);
};

struct image {
    struct memory_view memory;
    struct memory_map map;
    struct image_layout layout;
    struct list libc_data; /* Of struct address_range: the initialised part of each writable segment of libc. */

    struct list threads;       /* Of struct image_thread, by rising id. */
    struct list ended_threads; /* Of struct image_ended_thread: those whose stacks libc still keeps. */
    bool may_lack_ended_threads;
    struct kernel_words kernel_words;

    /* Of struct address_range, in any order: memory that the program has not written, and that may hold stale
     * addresses. It is leakscan's own, and the gaps in a signal frame. */
    struct list foreign_ranges;

    const struct image_partner *partner; /* May be NULL. */

    /* These are given memory.context. */

    /* Needed if memory.first_readable ever adds to map.stored. Empties that, reads the pages in, and appends those that
     * hold data to a list of struct address_range. Returns 0 or -ENOMEM. */
    int (*fetch_stored)(void *context, struct list *fetched);
    /* Describes the loaded module that holds an address, or returns false. May be NULL. */
    bool (*find_module)(void *context, uintptr_t address, struct code_module *module);
};

static inline const struct image_thread *image_threads_end(const struct image *image)
{
    return (const struct image_thread *)image->threads.items + image->threads.count;
}

static inline bool image_is_runtime_code(const struct image_layout *layout, uintptr_t instruction)
{
    return range_contains(layout->libc, instruction) || range_contains(layout->library, instruction);
}

/* Whether an interrupted thread's "scratch" can hold anything: its vector registers, and the red zone, which is the
 * space below the stack pointer that a leaf function may use. The ABI lets a call destroy both, but for a few words
 * that count as general registers. So a thread that waits in libc's system call keeps nothing there.
 * What memcpy and the like have left there would hide leaks. */
static inline bool image_is_scratch_live(const struct image *image, const struct platform_thread_context *context)
{
    return !(context->in_system_call &&
             image_is_runtime_code(&image->layout, instruction_of(image->memory.cpu, &context->registers)));
}

static inline uintptr_t image_stack_pointer(const struct image *image, const struct image_thread *thread)
{
    return stack_pointer_of(image->memory.cpu, &thread->context->registers);
}

#endif
