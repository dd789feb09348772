#include "inspect/waits/numbered_calls.h"

#include <unistd.h>

#include "common/call_hint.h"
#include "inspect/waits/wait_calls.h"
#include "inspect/waits/wait_wrappers.h"
#include "libc/libc.h"
#include "track/entry/interpose.h"

INTERPOSE(syscall);

NOINLINE void numbered_calls_note(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    const long arguments[] = { first, second, third, fourth, fifth, sixth };

    this_thread.call_hint = call_hint_make(number, arguments, 0);
    this_thread.call_started_ns = wait_call_may_have_timeout(number, arguments) ? wait_now_ns() : 0;
}

long numbered_calls_find(const struct platform_call *call)
{
    if (call->return_address - (uintptr_t)NEXT(syscall) > LIBC_SYSCALL_FUNCTION_BYTES)
        return -1;
    return call_hint_number(this_thread.call_hint, call->arguments, 0);
}
