/* calls: how musl makes system calls, for telling which one a signal has broken.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_LIBC_MUSL_CALLS_H
#define LEAKSCAN_LIBC_MUSL_CALLS_H

/* The field of struct sigevent that names a thread, for SIGEV_THREAD_ID. */
#define LIBC_EVENT_THREAD sigev_notify_thread_id

enum {
    /* The code of syscall() is no longer than this. It is written in C, and saves its variable arguments first. */
    LIBC_SYSCALL_FUNCTION_BYTES = 256,
    /* A function such as read reaches the kernel through __syscall_cp, __syscall_cp_c and __syscall_cp_asm, which see
     * to thread cancellation. This counts the function and those. */
    LIBC_CANCELLABLE_CALL_DEPTH = 4,
    /* select gives the kernel a copy of its timeout. */
    LIBC_SELECT_COUNTS_DOWN = 0,
    /* sigtimedwait and the waits on a futex go on after EINTR, with a timeout that counts from then. */
    LIBC_REPEATS_WAITS = 1,
};

#endif
