/* system_calls: enters the kernel without libc, and only with the calls that the program's seccomp filters allow.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_SYSTEM_CALLS_H
#define LEAKSCAN_PLATFORM_SYSTEM_CALLS_H

#include <stdatomic.h>

#include "platform/cpu.h"

/* Returns the result or a negative errno. A call that the program's seccomp filter would punish is not made, and
 * gives -EPERM. */
long platform_syscall(long number, long first, long second, long third, long fourth, long fifth, long sixth);
/* The name is joined at once, since libc may have a macro of that name, as musl has for pread64. */
#define SYSCALL(...) SYSCALL_PADDED(SYSCALL_NUMBER(SYS_##__VA_ARGS__, 0), __VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define SYSCALL_NUMBER(number, ...) number
#define SYSCALL_PADDED(number, name, a, b, c, d, e, f, ...) \
    platform_syscall(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

/* As platform_syscall(), for a call that we make in the program's place. It has a system call instruction of its own,
 * so a signal handler can tell from the interrupted address that it has cut such a call short. */
long platform_call_for_program(long number, const long arguments[6]);
bool platform_is_in_call_for_program(uintptr_t instruction);

/* Runs `function` in a new task, which exits with its result. Returns the task's id or a negative errno, which is
 * -EPERM also if a filter would punish that exit, or `close`. */
long platform_clone(unsigned long flags, void *stack_top, _Atomic uint32_t *id_word, void *thread_pointer,
                    int (*function)(void *), void *argument);

struct tracee platform_tracee(pid_t thread);

#endif
