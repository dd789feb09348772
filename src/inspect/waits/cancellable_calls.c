#undef _FORTIFY_SOURCE /* It would define read and recv inline. */

#include "inspect/waits/cancellable_calls.h"

#include <fcntl.h>
#include <sys/msg.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include "track/entry/interpose.h"
#include "track/program/linkage.h"
#include "track/stacks/stack_search.h"
#include "track/state/thread_state.h"

/* Each function makes this one call and no other. */
#define CALLS(X)            \
    X(read, read)           \
    X(readv, readv)         \
    X(write, write)         \
    X(writev, writev)       \
    X(accept, accept)       \
    X(accept4, accept4)     \
    X(connect, connect)     \
    X(recv, recvfrom)       \
    X(recvfrom, recvfrom)   \
    X(recvmsg, recvmsg)     \
    X(recvmmsg, recvmmsg)   \
    X(send, sendto)         \
    X(sendto, sendto)       \
    X(sendmsg, sendmsg)     \
    X(sendmmsg, sendmmsg)   \
    X(preadv2, preadv2)     \
    X(pwritev2, pwritev2)   \
    X(splice, splice)       \
    X(getrandom, getrandom) \
    X(msgrcv, msgrcv)       \
    X(msgsnd, msgsnd)

#define X(function, call) LOOK_UP(function);
CALLS(X)
#undef X

static long number_of(uintptr_t start)
{
#define X(function, call)                       \
    if (start == (uintptr_t)ORIGINAL(function)) \
        return SYS_##call;
    CALLS(X)
#undef X
    return -1;
}

long cancellable_call_number(const struct platform_registers *registers)
{
    uintptr_t functions[LIBC_CANCELLABLE_CALL_DEPTH];
    long number = -1;

    if (this_thread.lock_depth > 0 || !is_in_libc(registers->value[REGISTER_IP]))
        return -1;

    const size_t count = stack_search_list_functions(registers, functions, LIBC_CANCELLABLE_CALL_DEPTH);
    for (size_t i = 0; i < count && number < 0 && is_in_libc(functions[i]); i++)
        number = number_of(functions[i]);
    return number;
}
