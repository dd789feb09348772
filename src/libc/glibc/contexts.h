/* contexts: how glibc's makecontext lays out the top of a coroutine's stack, and how setjmp saves a stack pointer.
 * Context: ordinary process. */
#ifndef LEAKSCAN_LIBC_GLIBC_CONTEXTS_H
#define LEAKSCAN_LIBC_GLIBC_CONTEXTS_H

#include <ucontext.h>

#include "common/memory_view.h"
#include "platform/cpu.h"

enum {
    /* makecontext puts uc_link at most this far below the top, and the outermost frame ends as near above it. */
    LIBC_CONTEXT_TOP_WORDS = 8
};

/* Whether `address`, in libc's code, is what a coroutine's function returns to. For any process. */
bool libc_is_context_start(const struct memory_view *memory, uintptr_t address);

/* If the coroutine on `stack` has returned from its function and gone on to `link`, gives the address below which its
 * frames lay. Otherwise 0, as it is on a CPU where that leaves no trace. */
uintptr_t libc_find_end_of_finished_context(struct address_range stack, const ucontext_t *link);

/* setjmp stores addresses encoded with a secret, the "guard", which all of a process's threads share. */
static inline uintptr_t libc_pointer_guard(const struct memory_view *memory, uintptr_t thread_pointer)
{
    const uintptr_t place = platform_pointer_guard_place(thread_pointer);

    return memory_can_read(memory, place) ? memory_word(memory, place) : 0;
}

static inline uintptr_t libc_decode_saved_pointer(uintptr_t saved, uintptr_t guard)
{
    return platform_demangle_pointer(saved, guard);
}

#endif
