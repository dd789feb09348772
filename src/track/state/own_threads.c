#include "track/state/own_threads.h"

struct libc_threads own_threads;

struct address_range own_threads_stack_of(uintptr_t thread_pointer)
{
    const struct memory_view memory = memory_view_of_self();

    if (own_threads.first_thread_pointer == 0 && range_contains(own_threads.first_stack, (uintptr_t)&memory))
        return own_threads.first_stack;
    return libc_thread_stack(&own_threads, &memory, thread_pointer);
}

bool own_threads_are_one(void)
{
    const struct memory_view memory = memory_view_of_self();

    return libc_is_single_threaded(&own_threads, &memory);
}

bool own_threads_are_many(void)
{
    const struct memory_view memory = memory_view_of_self();

    return libc_is_multi_threaded(&own_threads, &memory);
}
