/* syscall_wrappers: notices the calls that the program makes by number: waits, the exit, and changes of its rights.
 * Context: ordinary process. Every other call goes straight through. */
#include "inspect/syscall_wrappers.h"

#include <stdarg.h>
#include <sys/prctl.h>

#include "common/call_hint.h"
#include "inspect/confinement.h"
#include "inspect/exit_scan.h"
#include "inspect/wait_calls.h"
#include "inspect/wait_wrappers.h"
#include "track/allocator_memory.h"
#include "track/interpose.h"

/* libc's syscall() is no longer than this. */
enum {
    SYSCALL_FUNCTION_BYTES = 48
};

/* Both are variadic in libc. With fixed parameters the usual call can be a jump, which leaves no frame of ours. */
typedef long system_call(long number, long first, long second, long third, long fourth, long fifth, long sixth);
typedef int process_control(int option, long first, long second, long third, long fourth);

long syscall(long number, ...);
INTERPOSE(syscall);
INTERPOSE(prctl);

EXPORT system_call watch_syscall __asm__(INTERPOSED_NAME("syscall"));
EXPORT process_control watch_prctl __asm__(INTERPOSED_NAME("prctl"));

/* Has the shape of syscall(). */
static long call_next_prctl(long number, ...)
{
    long arguments[5];
    va_list rest;

    va_start(rest, number);
    for (size_t i = 0; i < COUNT_OF(arguments); i++)
        arguments[i] = va_arg(rest, long);
    va_end(rest);
    return NEXT(prctl)((int)arguments[0], arguments[1], arguments[2], arguments[3], arguments[4]);
}

int watch_prctl(int option, long first, long second, long third, long fourth)
{
    return (int)confinement_call(call_next_prctl, SYS_prctl, (long[6]){ option, first, second, third, fourth });
}

static NOINLINE long call_watched(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    long arguments[] = { first, second, third, fourth, fifth, sixth };

    if (number == SYS_exit_group)
        exit_scan_and_end((int)first);
    if (wait_is_timed_in_ms(number))
        return wait_through_syscall(NEXT(syscall), number, arguments);
    return confinement_call(NEXT(syscall), number, arguments);
}

static NOINLINE void note_call(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    const long arguments[] = { first, second, third, fourth, fifth, sixth };

    this_thread.call_hint = call_hint_make(number, arguments, 0);
    this_thread.call_started_ns = wait_call_may_have_timeout(number, arguments) ? wait_now_ns() : 0;
}

long syscall_wrappers_number_of(const struct platform_call *call)
{
    if (call->return_address - (uintptr_t)NEXT(syscall) > SYSCALL_FUNCTION_BYTES)
        return -1;
    return call_hint_number(this_thread.call_hint, call->arguments, 0);
}

long watch_syscall(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    if (wait_is_timed_in_ms(number) || number == SYS_exit_group || confinement_watches(number))
        return call_watched(number, first, second, third, fourth, fifth, sixth);
    if (UNLIKELY(number == SYS_mmap))
        allocator_memory_note_mapping((uintptr_t)__builtin_return_address(0), (size_t)second, (int)fourth);
    note_call(number, first, second, third, fourth, fifth, sixth);
    return NEXT(syscall)(number, first, second, third, fourth, fifth, sixth);
}
