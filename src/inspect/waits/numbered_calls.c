#include "inspect/waits/numbered_calls.h"

#include <unistd.h>

#include "common/call_hint.h"
#include "inspect/waits/wait_calls.h"
#include "inspect/waits/wait_wrappers.h"
#include "libc/libc.h"
#include "track/entry/interpose.h"

INTERPOSE(syscall);

/* With its bits inverted, since a scan reads TLS as a root. */
static __thread long inverted_first_argument;

NOINLINE void numbered_calls_note(long number, long first, long second, long third, long fourth, long fifth, long sixth)
{
    const long arguments[] = { first, second, third, fourth, fifth, sixth };

    if (PLATFORM_LOSES_FIRST_ARGUMENT)
        inverted_first_argument = ~first;
    this_thread.call_hint = call_hint_make(number, arguments, 0);
    this_thread.call_started_ns = wait_call_may_have_timeout(number, arguments) ? wait_now_ns() : 0;
}

long numbered_calls_find(const struct platform_call *call)
{
    if (call->return_address - (uintptr_t)NEXT(syscall) > LIBC_SYSCALL_FUNCTION_BYTES)
        return -1;
    return call_hint_number(this_thread.call_hint, call->arguments, 0);
}

bool numbered_calls_restore(struct platform_call *call)
{
    struct platform_call whole = *call;

    whole.arguments[0] = ~inverted_first_argument;
    whole.lacks_first_argument = false;
    whole.number = numbered_calls_find(&whole);
    if (whole.number < 0 || (call->number >= 0 && whole.number != call->number))
        return false;
    *call = whole;
    return true;
}
