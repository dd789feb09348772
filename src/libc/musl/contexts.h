/* contexts: musl has no makecontext, and its setjmp saves a stack pointer as it is.
 * Context: any. */
#ifndef LEAKSCAN_LIBC_MUSL_CONTEXTS_H
#define LEAKSCAN_LIBC_MUSL_CONTEXTS_H

#include <ucontext.h>

#include "common/memory_view.h"

enum {
    LIBC_CONTEXT_TOP_WORDS = 0
};

static inline bool libc_is_context_start(const struct memory_view *memory, uintptr_t address)
{
    (void)memory, (void)address;
    return false;
}

static inline uintptr_t libc_find_end_of_finished_context(struct address_range stack, const ucontext_t *link)
{
    (void)stack, (void)link;
    return 0;
}

static inline uintptr_t libc_pointer_guard(const struct memory_view *memory, uintptr_t thread_pointer)
{
    (void)memory, (void)thread_pointer;
    return 0;
}

static inline uintptr_t libc_decode_saved_pointer(uintptr_t saved, uintptr_t guard)
{
    (void)guard;
    return saved;
}

#endif
