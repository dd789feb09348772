/* pages: asks the kernel about the pages of this process.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_PAGES_H
#define LEAKSCAN_PLATFORM_PAGES_H

#include <stdatomic.h>

#include "platform/base/addresses.h"
#include "platform/base/compiler.h"

extern INTERNAL _Atomic unsigned platform_known_page_shift; /* 0 until it is first needed. */
__attribute__((cold)) unsigned platform_learn_page_shift(void);

ALWAYS_INLINE unsigned platform_page_shift(void)
{
    const unsigned shift = atomic_load_explicit(&platform_known_page_shift, memory_order_relaxed);

    return LIKELY(shift != 0) ? shift : platform_learn_page_shift();
}

/* On some CPUs this depends on the kernel. */
ALWAYS_INLINE uintptr_t platform_page_bytes(void)
{
    return (uintptr_t)1 << platform_page_shift();
}

/* The whole pages in a size, which for an address is its page's number. A division would be far slower. */
ALWAYS_INLINE uintptr_t pages_in(uintptr_t size_bytes)
{
    return size_bytes >> platform_page_shift();
}

ALWAYS_INLINE uintptr_t page_down(uintptr_t address)
{
    return align_down(address, platform_page_bytes());
}

ALWAYS_INLINE uintptr_t page_up(uintptr_t address)
{
    return align_up(address, platform_page_bytes());
}

/* Sets the low bit of is_resident[i] for each page that is in memory. Returns false if the kernel cannot be asked. */
bool platform_ask_residency(uintptr_t first_page, size_t page_count, unsigned char *is_resident);

/* A seccomp filter that we cannot read might kill the process for calling mincore. So under one the kernel is not asked
 * until this is called, once a throwaway child has survived the call. */
void platform_note_residency_allowed(void);

typedef void residency_visitor(void *context, struct address_range run, bool is_resident);

/* Calls `visit` for each run of pages in `range` that are all in memory, or all not. `range` is of whole pages. Returns
 * the end of what was visited, which falls short of the range's if the kernel cannot be asked. */
uintptr_t platform_visit_residency(struct address_range range, residency_visitor *visit, void *context);

/* False if the machine had no swap when this was first asked. */
bool platform_may_swap(void);
/* Whether the word at `address` can be read. Costs a system call. */
bool platform_can_read(uintptr_t address);

/* Lets this thread, and the tasks that it starts, read memory whatever its tag. The result is for the second. */
long platform_suspend_tag_checks(void);
void platform_resume_tag_checks(long settings);

#endif
