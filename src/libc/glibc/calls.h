/* calls: how glibc makes system calls, for telling which one a signal has broken.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_LIBC_GLIBC_CALLS_H
#define LEAKSCAN_LIBC_GLIBC_CALLS_H

enum {
    /* The code of syscall() is no longer than this. */
    LIBC_SYSCALL_FUNCTION_BYTES = 48,
    /* From glibc 2.41 on, a function such as read reaches the kernel through three layers that see to thread
     * cancellation. This counts the function and those. */
    LIBC_CANCELLABLE_CALL_DEPTH = 4,
};

#endif
