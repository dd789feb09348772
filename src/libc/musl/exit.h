/* exit: the order of things in musl's exit. It runs the handlers, then the destructors, and then flushes the streams.
 * Context: ordinary process. */
#ifndef LEAKSCAN_LIBC_MUSL_EXIT_H
#define LEAKSCAN_LIBC_MUSL_EXIT_H

#include <stdio.h>
#include <stdlib.h>

#include "common/memory_view.h"
#include "platform/platform.h"

/* musl defines neither, so looking them up finds nothing. It keeps no pools among the blocks that we see. */
#define LIBC_FREE_POOLS __libc_freeres
#define LIBC_ABORT_MESSAGE_SYMBOL "__abort_msg"

int __cxa_atexit(void (*function)(void *), void *argument, void *module);

enum {
    /* In the reverse order of the constructors, so that of the first preloaded library is the very last. */
    LIBC_RUNS_DESTRUCTORS_LAST = true
};

static inline void libc_at_quick_exit(void (*function)(void))
{
    (void)at_quick_exit(function);
}

/* There is no earlier notice than a handler, which comes before those that are registered already. */
static inline void libc_at_beginning_of_exit(void (*function)(void *))
{
    __cxa_atexit(function, NULL, NULL);
}

/* From a destructor: ends with another status. A second exit would wait for the loader's init_fini_lock, which the
 * first holds. So this does what is left (__stdio_exit): it writes what is buffered, and gives back unread input. */
static inline void libc_finish_exit(void (*real_exit)(int), int status)
{
    (void)real_exit;
    (void)fflush(NULL);
    (void)fflush(stdin);
    SYSCALL(exit_group, status);
}

/* musl's allocator crashes without a word. */
static inline void libc_read_abort_message(const struct memory_view *memory, uintptr_t symbol, char *line,
                                           size_t capacity)
{
    (void)memory, (void)symbol, (void)capacity;
    line[0] = '\0';
}

static inline bool libc_is_allocators_message(const char *line)
{
    (void)line;
    return false;
}

#endif
