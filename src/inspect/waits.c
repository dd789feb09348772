/* waits: decides whether a call that we interrupted should go on.
 * Context: signal handlers, and threads stopped. */
#include "inspect/waits.h"

#include <signal.h>

#include "inspect/cancellable_calls.h"
#include "inspect/wait_wrappers.h"

bool waits_can_repeat(long number)
{
    /* Those on descriptors fail only on a socket with a timeout, which then starts again in full. */
    static const short numbers[] = { SYS_read,       SYS_readv,       SYS_write,        SYS_writev,
                                     SYS_accept,     SYS_accept4,     SYS_connect,      SYS_recvfrom,
                                     SYS_recvmsg,    SYS_recvmmsg,    SYS_sendto,       SYS_sendmsg,
                                     SYS_sendmmsg,   SYS_sendfile,    SYS_msgrcv,       SYS_msgsnd,
                                     SYS_semop,      SYS_semtimedop,  SYS_io_getevents, SYS_rt_sigtimedwait,
                                     SYS_epoll_wait, SYS_epoll_pwait, SYS_epoll_pwait2 };

    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        if (numbers[i] == number)
            return true;
    return false;
}

/* Of the calls that can be repeated, those whose wrappers know how much time is left. */
static bool has_own_timeout(long number)
{
    return number == SYS_rt_sigtimedwait || number == SYS_epoll_wait || number == SYS_epoll_pwait ||
           number == SYS_epoll_pwait2;
}

/* Otherwise the call belongs to a handler of the program's, or the wrapper was left by a jump. */
static bool is_wrapped(const struct thread_wait *wait, const struct platform_broken_call *call)
{
    return wait->frame - call->stack_pointer < SMALLEST_SIGNAL_FRAME_BYTES;
}

/* Such a signal would have ended the wait by itself. */
static bool is_handler_due(signal_set held_back)
{
    signal_set pending = 0;

    SYSCALL(rt_sigpending, &pending, sizeof pending);
    for (pending &= ~held_back; pending != 0; pending &= pending - 1) {
        void *handler = platform_get_signal_action(__builtin_ctzll(pending) + 1).handler;

        if (handler != (void *)SIG_DFL && handler != (void *)SIG_IGN)
            return true;
    }
    return false;
}

void waits_resume_after_signal(void *ucontext, signal_set ours)
{
    struct platform_broken_call call;

    if (!platform_signal_broke_call(ucontext, &call))
        return;
    if (call.number < 0) {
        struct platform_registers registers;

        platform_registers_from_signal(&registers, ucontext);
        call.number = cancellable_call_number(&registers);
    }

    const bool is_ours_alone = !is_handler_due(*platform_signal_saved_mask(ucontext) | ours);
    if (is_wrapped(&this_thread.wait, &call) && (has_own_timeout(call.number) || !waits_can_repeat(call.number))) {
        this_thread.wait.was_broken_by_us = is_ours_alone && !this_thread.wait.was_broken_by_program;
        this_thread.wait.was_broken_by_program |= !is_ours_alone;
    } else if (is_ours_alone && waits_can_repeat(call.number)) {
        platform_signal_repeat_call(ucontext, call.number);
    }
}

long waits_shorten_timeout(uintptr_t thread_pointer, const struct platform_broken_call *call)
{
    const struct thread_wait *wait = &thread_state_at(thread_pointer)->wait;

    if (!platform_can_read((uintptr_t)wait) || !is_wrapped(wait, call) || wait->deadline_ns == NO_DEADLINE)
        return -1;

    uint64_t remaining_ns = wait_remaining_ns(wait, platform_monotonic_ns());
    const uintptr_t timeout = call->number == SYS_rt_sigtimedwait ? call->third_argument : call->fourth_argument;
    /* A wrapper that was left by a jump leaves its record behind, so only the call's own argument is written to. */
    if (has_own_timeout(call->number) && wait->remaining != NULL && timeout == (uintptr_t)wait->remaining)
        *wait->remaining = platform_timespec(remaining_ns);
    return call->number == SYS_epoll_wait || call->number == SYS_epoll_pwait ? wait_whole_ms(remaining_ns) : -1;
}
