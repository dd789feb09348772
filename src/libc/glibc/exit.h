/* exit: the functions behind glibc's exit, which no header of its declares, and its last words before an abort.
 * Context: ordinary process. */
#ifndef LEAKSCAN_LIBC_GLIBC_EXIT_H
#define LEAKSCAN_LIBC_GLIBC_EXIT_H

#include "common/memory_view.h"

/* Frees what libc has kept for itself, such as locale data and stdio buffers. glibc has it for memory checkers. */
#define LIBC_FREE_POOLS __libc_freeres

/* Handlers run in the reverse order of these calls. `module` is a library's __dso_handle, and makes the handler run
 * with that library's destructors (__cxa_finalize). With NULL it waits for its turn in exit. */
int __cxa_atexit(void (*function)(void *), void *argument, void *module);
int __cxa_at_quick_exit(void (*function)(void *), void *module);

/* For the calling thread's TLS destructors, which exit runs before any handler. `module` is any address in
 * the caller's library. */
int __cxa_thread_atexit_impl(void (*function)(void *), void *argument, void *module);

enum {
    /* Destructors run from a handler of the loader's, so a handler that was registered earlier comes after them. */
    LIBC_RUNS_DESTRUCTORS_LAST = false
};

/* at_quick_exit would name our library, and glibc drops such a handler with the library's destructors. */
static inline void libc_at_quick_exit(void (*function)(void))
{
    __cxa_at_quick_exit((void (*)(void *))function, NULL);
}

/* exit runs the calling thread's TLS destructors (__call_tls_dtors) before any handler, so one of those is the earliest
 * notice that it has begun. */
static inline void libc_at_beginning_of_exit(void (*function)(void *))
{
    __cxa_thread_atexit_impl(function, NULL, (void *)function);
}

/* From within exit, which `real_exit` is: ends with another status. glibc lets a handler call exit again
 * (__run_exit_handlers), and then does what is left to do. */
static inline void libc_finish_exit(void (*real_exit)(int), int status)
{
    real_exit(status);
}

/* glibc keeps what it printed before it called abort, for readers of core files. This points to a 32-bit size that the
 * text follows (struct abort_msg_s), or is NULL. */
#define LIBC_ABORT_MESSAGE_SYMBOL "__abort_msg"

/* Gives the first line, which is empty if there is none. `symbol` may be 0. */
static inline void libc_read_abort_message(const struct memory_view *memory, uintptr_t symbol, char *line,
                                           size_t capacity)
{
    const uintptr_t message = symbol != 0 ? memory_word(memory, symbol) : 0;

    memory_copy_string(memory, message + sizeof(uint32_t), line, message != 0 ? capacity : 1);
    line[strcspn(line, "\n")] = '\0';
}

/* Whether it is from malloc_printerr, or from an assertion in malloc.c. */
static inline bool libc_is_allocators_message(const char *line)
{
    static const char *const starts[] = { "malloc",
                                          "free(",
                                          "realloc(",
                                          "double free",
                                          "corrupted ",
                                          "munmap_chunk",
                                          "mremap_chunk",
                                          "invalid fastbin",
                                          "invalid chunk",
                                          "int_mallinfo",
                                          "tcache_",
                                          "break adjusted",
                                          "Fatal glibc error: malloc" };

    for (size_t i = 0; i < sizeof starts / sizeof *starts; i++)
        if (strncmp(line, starts[i], strlen(starts[i])) == 0)
            return true;
    return strstr(line, ": malloc.c:") != NULL;
}

#endif
