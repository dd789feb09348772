/* calls: how glibc makes system calls, for telling which one a signal has broken.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_LIBC_GLIBC_CALLS_H
#define LEAKSCAN_LIBC_GLIBC_CALLS_H

/* The field of struct sigevent that names a thread, for SIGEV_THREAD_ID. */
#define LIBC_EVENT_THREAD _sigev_un._tid

enum {
    /* The code of syscall() is no longer than this. */
    LIBC_SYSCALL_FUNCTION_BYTES = 48,
    /* From glibc 2.41 on, a function such as read reaches the kernel through three layers that see to thread
     * cancellation. This counts the function and those. */
    LIBC_CANCELLABLE_CALL_DEPTH = 4,
    LIBC_SELECT_COUNTS_DOWN = 1,
    /* Whether some timed waits go on after EINTR with a timeout that counts from then. */
    LIBC_REPEATS_WAITS = 0,
};

#endif
