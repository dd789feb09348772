#include "platform/system_calls.h"

#include <errno.h>
#include <sched.h>

#include "platform/seccomp_filter.h"

enum {
    FIRST_FREE_DESCRIPTOR = 3
};

long platform_syscall(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    const long arguments[] = { first, second, third, fourth, fifth, sixth };

    if (!platform_filter_allows(number, arguments))
        return -EPERM;
    return platform_raw_syscall(number, first, second, third, fourth, fifth, sixth);
}

long platform_call_for_program(long number, const long arguments[6])
{
    if (!platform_filter_allows(number, arguments))
        return -EPERM;
    return platform_raw_call_for_program(number, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4],
                                         arguments[5]);
}

/* To restart a call, the kernel moves the instruction pointer back onto the system call instruction. So both that
 * address and the one after it count. */
bool platform_is_in_call_for_program(uintptr_t instruction)
{
    return (uintptr_t)platform_raw_call_for_program_return - instruction <= SYSCALL_INSTRUCTION_BYTES;
}

long platform_clone(unsigned long flags, void *stack_top, _Atomic uint32_t *id_word, void *thread_pointer,
                    int (*function)(void *), void *argument)
{
    const long arguments[] = { (long)flags, (long)stack_top, (long)id_word, (long)id_word, (long)thread_pointer, 0 };

    /* A task that may not call exit could not end. One that may not call close could wait for ever for the end of a
     * stream that it holds open itself. */
    if (!platform_filter_allows(SYS_clone, arguments) || !platform_filter_allows(SYS_exit, (long[6]){ 0 }) ||
        !platform_filter_allows(SYS_close, (long[6]){ FIRST_FREE_DESCRIPTOR }))
        return -EPERM;
    if (flags & CLONE_SETTLS)
        platform_pass_filters_on(thread_pointer);
    return platform_raw_clone(flags, stack_top, id_word, thread_pointer, function, argument);
}

static long trace(long request, pid_t thread, uintptr_t address, uintptr_t data)
{
    return SYSCALL(ptrace, request, thread, address, data);
}

struct tracee platform_tracee(pid_t thread)
{
    return (struct tracee){ thread, trace };
}
