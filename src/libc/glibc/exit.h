/* exit: the functions behind glibc's exit, which no header of its declares.
 * Context: ordinary process. */
#ifndef LEAKSCAN_LIBC_GLIBC_EXIT_H
#define LEAKSCAN_LIBC_GLIBC_EXIT_H

/* Frees what libc has kept for itself, such as locale data and stdio buffers. glibc has it for memory checkers. */
#define LIBC_FREE_POOLS __libc_freeres

/* Handlers run in the reverse order of these calls. `module` is a library's __dso_handle, and makes the handler run
 * with that library's destructors (__cxa_finalize). With NULL it waits for its turn in exit. */
int __cxa_atexit(void (*function)(void *), void *argument, void *module);
int __cxa_at_quick_exit(void (*function)(void *), void *module);

/* For the calling thread's TLS destructors, which exit runs before any handler. `module` is any address in
 * the caller's library. */
int __cxa_thread_atexit_impl(void (*function)(void *), void *argument, void *module);

#endif
