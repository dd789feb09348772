#include "inspect/waits/waits.h"

#include <errno.h>
#include <signal.h>

#include "common/call_hint.h"
#include "inspect/waits/cancellable_calls.h"
#include "inspect/waits/first_arguments.h"
#include "inspect/waits/numbered_calls.h"
#include "inspect/waits/partial_calls.h"
#include "track/program/linkage.h"
#include "track/state/own_threads.h"

/* The stack that must be left for our handler to wait on. Signals are unblocked meanwhile, so a handler of the
 * program's may run on top of ours, and so may another of ours. */
enum {
    STACK_TO_WAIT_ON_BYTES = 32 << 10
};

/* Whether one of our wrappers made the call, and will repeat it. Its frame must then be so near that no signal frame
 * fits between. Otherwise the call belongs to a handler of the program's, or the wrapper was left by longjmp. */
static bool is_wrapped(const struct thread_wait *wait, const struct platform_call *call)
{
    return wait->frame - call->stack_pointer < SMALLEST_SIGNAL_FRAME_BYTES && call->result == -EINTR &&
           (call->number < 0 || wait_call_is_wrapped_kind(call->number));
}

/* Whether a signal that the program handles is pending too. That would have ended the wait without us. */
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

/* The kernel has overwritten the call's number with its result, so this works it out and sets call->number. Returns
 * false if that is a guess: code may have jumped past the instruction that seems to set it. */
static bool find_number(struct platform_call *call, const void *ucontext, uint64_t hint)
{
    struct platform_registers registers;

    call->number = call_hint_number(hint, call->arguments, call->return_address);
    if (call->number < 0)
        call->number = numbered_calls_find(call);
    if (call->number >= 0)
        return true;
    platform_registers_from_signal(&registers, ucontext);
    if (!platform_decode_call_number(&registers, platform_can_read, &call->number))
        call->number = cancellable_call_number(&registers);
    return is_in_libc(call->return_address);
}

/* Likewise, where it is the first argument that has been overwritten. */
static bool find_first_argument(struct platform_call *call, const void *ucontext, uint64_t hint)
{
    struct platform_registers registers;

    if (numbered_calls_restore(call) || first_arguments_restore(call))
        return true;
    platform_registers_from_signal(&registers, ucontext);
    call->lacks_first_argument = !platform_decode_first_argument(&registers, platform_can_read, &call->arguments[0]);
    return call_hint_is_for(hint, call) || is_in_libc(call->return_address);
}

/* After an earlier stop, the kernel has resumed a timed wait as restart_syscall. That does not outlast a handler. */
static bool identify(struct platform_call *call, const void *ucontext, uint64_t hint)
{
    if (call->number == SYS_restart_syscall)
        call->number = -1;

    const bool has_arguments = !call->lacks_first_argument || find_first_argument(call, ucontext, hint);

    return (call->number >= 0 || find_number(call, ucontext, hint)) && has_arguments;
}

static void note_breaker(bool is_ours_alone)
{
    this_thread.wait.was_broken_by_us = is_ours_alone && !this_thread.wait.was_broken_by_program;
    this_thread.wait.was_broken_by_program |= !is_ours_alone;
}

static bool step(long number, const long arguments[6], long *result)
{
    this_thread.wait.was_broken_by_us = false;
    *result = platform_call_for_program(number, arguments);
    return this_thread.wait.was_broken_by_us;
}

/* Not on a signal stack, where the program's other handlers do not expect to run. */
static bool can_wait_here(void)
{
    const struct address_range stack = own_threads_stack_of(platform_thread_pointer());
    const uintptr_t here = (uintptr_t)__builtin_frame_address(0);

    return range_contains(stack, here) && here - stack.start >= STACK_TO_WAIT_ON_BYTES &&
           here - this_thread.signal_stack.start >= this_thread.signal_stack.size_bytes &&
           !range_contains(this_thread.inner_stacks, here);
}

static void wait_here(void *ucontext, const struct platform_call *call)
{
    const struct thread_wait outer = this_thread.wait;
    const uint64_t started_ns = numbered_calls_find(call) == call->number ? this_thread.call_started_ns : 0;

    this_thread.wait = (struct thread_wait){ .deadline_ns = NO_DEADLINE, .interrupted = ucontext };
    platform_set_signal_mask(*platform_signal_saved_mask(ucontext));
    platform_signal_end_call(ucontext, call,
                             call->result == -EINTR ? wait_call_finish(call, started_ns, step)
                                                    : partial_call_finish(call, started_ns, step));
    platform_set_signal_mask(ALL_SIGNALS);
    this_thread.wait = outer;
}

static bool is_ours_alone(void *ucontext, signal_set ours)
{
    return !is_handler_due(*platform_signal_saved_mask(ucontext) | ours);
}

/* A wrapper that was left by longjmp leaves its record behind, pointing into a dead frame. So `remaining` is written
 * only if it is this call's own argument. Returns the wait_cure's timeout_ms. */
static long shorten_timeout(const struct thread_wait *wait, const struct platform_call *call)
{
    if (wait->deadline_ns == NO_DEADLINE)
        return -1;

    const uint64_t remaining_ns = platform_ns_until(wait->deadline_ns, platform_monotonic_ns());
    if (call->number == SYS_epoll_wait || call->number == SYS_epoll_pwait)
        return platform_whole_ms(remaining_ns);
    if (wait->remaining != NULL &&
        call->arguments[call->number == SYS_rt_sigtimedwait ? 2 : 3] == (long)wait->remaining)
        *wait->remaining = platform_timespec(remaining_ns);
    return -1;
}

/* musl's sigtimedwait makes its call again by itself, with the timeout that our wrapper has given it. */
static void prepare_for_libcs_repeat(struct platform_call call)
{
    call.number = SYS_rt_sigtimedwait;
    if (LIBC_REPEATS_WAITS)
        shorten_timeout(&this_thread.wait, &call);
}

/* musl waits for a lock or a condition with a relative timeout, which it works out anew after EINTR. */
static bool is_repeated_by_libc(const struct platform_call *call)
{
    return LIBC_REPEATS_WAITS && call->number == SYS_futex && is_in_libc(call->return_address) &&
           numbered_calls_find(call) < 0;
}

void waits_resume_after_signal(void *ucontext, signal_set ours, uint64_t hint)
{
    struct platform_call call;

    if (!platform_call_from_signal(ucontext, platform_can_read, &call) || (call.result < 0 && call.result != -EINTR))
        return;
    if (platform_is_in_call_for_program(call.return_address)) {
        note_breaker(is_ours_alone(ucontext, ours));
        return;
    }

    const bool is_certain = identify(&call, ucontext, hint);
    if (is_wrapped(&this_thread.wait, &call)) {
        note_breaker(is_ours_alone(ucontext, ours));
        prepare_for_libcs_repeat(call);
    } else if (call.lacks_first_argument || is_repeated_by_libc(&call)) {
        return;
    } else if (call.result != -EINTR) {
        if ((is_certain || !partial_call_moves_data(call.number)) && partial_call_may_be(&call) && can_wait_here() &&
            is_ours_alone(ucontext, ours))
            wait_here(ucontext, &call);
    } else if (wait_call_can_repeat(call.number) && is_ours_alone(ucontext, ours)) {
        if (wait_call_may_have_timeout(call.number, call.arguments) && can_wait_here())
            wait_here(ucontext, &call);
        else
            platform_signal_repeat_call(ucontext, &call);
    }
}

struct wait_cure waits_prescribe(const struct thread_state *state, const struct platform_call *call)
{
    const bool is_broken = call->result == -EINTR && call->number != SYS_close;
    struct wait_cure cure = { .repeats = is_broken && !call->lacks_first_argument, .timeout_ms = -1 };

    if (state == NULL)
        return cure;
    if (is_broken && call->lacks_first_argument)
        cure.needs_handler = true;
    else if (is_wrapped(&state->wait, call))
        cure.timeout_ms = shorten_timeout(&state->wait, call);
    else
        cure.needs_handler =
            is_broken ? wait_call_may_have_timeout(call->number, call->arguments) : partial_call_may_be(call);
    return cure;
}

void waits_mend_without_handler(struct thread_state *state, const struct platform_call *call)
{
    if (is_wrapped(&state->wait, call))
        state->wait.was_broken_by_us = !state->wait.was_broken_by_program;
}
