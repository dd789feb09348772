/* syscall_wrappers: notices the seccomp filters that the program installs, so that we make no call they punish,
 * and the waits and the exit that it makes by number.
 * Context: ordinary process. Every other call goes straight through. */
#include <linux/seccomp.h>
#include <sys/prctl.h>

#include "inspect/exit_scan.h"
#include "inspect/wait_wrappers.h"
#include "track/interpose.h"

/* Both are variadic in libc. With fixed parameters the usual call can be a jump, which leaves no frame of ours. */
typedef long system_call(long number, long first, long second, long third, long fourth, long fifth, long sixth);
typedef int process_control(int option, long first, long second, long third, long fourth);

long syscall(long number, ...);
INTERPOSE(syscall);
INTERPOSE(prctl);

EXPORT system_call watch_syscall __asm__(INTERPOSED_NAME("syscall"));
EXPORT process_control watch_prctl __asm__(INTERPOSED_NAME("prctl"));

static void note(bool is_filter, long program)
{
    platform_note_filter(is_filter ? (const struct sock_fprog *)program : NULL);
}

static NOINLINE long call_seccomp(long operation, long flags, long program)
{
    long result = NEXT(syscall)(SYS_seccomp, operation, flags, program);

    if (result >= 0 && (operation == SECCOMP_SET_MODE_FILTER || operation == SECCOMP_SET_MODE_STRICT))
        note(operation == SECCOMP_SET_MODE_FILTER, program);
    return result;
}

int watch_prctl(int option, long first, long second, long third, long fourth)
{
    int result = NEXT(prctl)(option, first, second, third, fourth);

    if (result == 0 && option == PR_SET_SECCOMP)
        note(first == SECCOMP_MODE_FILTER, second);
    return result;
}

static NOINLINE long call_wait(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    return wait_through_syscall(NEXT(syscall), number, (long[]){ first, second, third, fourth, fifth, sixth });
}

long watch_syscall(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    if (wait_is_timed_in_ms(number))
        return call_wait(number, first, second, third, fourth, fifth, sixth);
    if (UNLIKELY(number == SYS_exit_group))
        exit_scan_and_end((int)first);
    if (UNLIKELY(number == SYS_seccomp))
        return call_seccomp(first, second, third);
    if (UNLIKELY(number == SYS_prctl && first == PR_SET_SECCOMP))
        return watch_prctl(PR_SET_SECCOMP, second, third, fourth, fifth);
    return NEXT(syscall)(number, first, second, third, fourth, fifth, sixth);
}
