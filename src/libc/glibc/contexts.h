/* contexts: how glibc's makecontext lays out the top of a coroutine's stack.
 * Context: ordinary process. */
#ifndef LEAKSCAN_LIBC_GLIBC_CONTEXTS_H
#define LEAKSCAN_LIBC_GLIBC_CONTEXTS_H

#include <ucontext.h>

#include "common/memory_view.h"

enum {
    /* makecontext puts uc_link at most this far below the top, and the outermost frame ends as near above it. */
    LIBC_CONTEXT_TOP_WORDS = 8
};

/* Whether `address`, in libc's code, is what a coroutine's function returns to. For any process. */
bool libc_is_context_start(const struct memory_view *memory, uintptr_t address);

/* If the coroutine on `stack` has returned from its function and gone on to `link`, gives the address below which its
 * frames lay. Otherwise 0. */
uintptr_t libc_find_end_of_finished_context(struct address_range stack, const ucontext_t *link);

#endif
