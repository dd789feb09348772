#include "outside/trace/timeouts.h"

#include <sys/ptrace.h>

/* epoll's timeout is an int, and the kernel ignores the rest of its register. That takes a tag, and the low bits of the
 * deadline in milliseconds. */
enum {
    TAG = 0xa5,
    TAG_SHIFT = 56,
    DEADLINE_SHIFT = 32,
    DEADLINE_MASK = (1 << (TAG_SHIFT - DEADLINE_SHIFT)) - 1,
    EPOLL_TIMEOUT_ARGUMENT = 3,
};

/* Any other call is pointed at a timeout of ours, which lies in dead stack, below where a detour puts its frame. */
struct own_timeout {
    struct timespec left;
    uint64_t deadline_ns;
};

static void keep_milliseconds(pid_t thread, uint64_t argument)
{
    const uint64_t now_ms = platform_monotonic_ns() / NS_PER_MS, timeout_ms = (uint32_t)argument;
    const uint64_t deadline_ms =
        (argument >> TAG_SHIFT == TAG ? argument >> DEADLINE_SHIFT : now_ms + timeout_ms + 1) & DEADLINE_MASK;
    const uint64_t left_ms = (deadline_ms - now_ms) & DEADLINE_MASK;

    if (timeout_ms > 0 && timeout_ms < DEADLINE_MASK / 4)
        platform_tracing_set_argument(platform_tracee(thread), EPOLL_TIMEOUT_ARGUMENT,
                                      (uint64_t)TAG << TAG_SHIFT | deadline_ms << DEADLINE_SHIFT |
                                          (left_ms < DEADLINE_MASK / 2 ? lower_of(left_ms, timeout_ms) : 0));
}

static bool move_words(long request, pid_t thread, uintptr_t address, void *bytes, size_t size_bytes)
{
    uintptr_t *words = bytes;

    for (size_t i = 0; i < size_bytes / WORD_BYTES; i++)
        if (SYSCALL(ptrace, request, thread, address + i * WORD_BYTES,
                    request == PTRACE_PEEKDATA ? (uintptr_t)&words[i] : words[i]) < 0)
            return false;
    return true;
}

static void keep_span(pid_t thread, const struct platform_call *call, size_t index)
{
    const uintptr_t given = (uintptr_t)call->arguments[index], now_ns = platform_monotonic_ns();
    const uintptr_t place = align_down(
        call->stack_pointer - RED_ZONE_BYTES - sizeof(struct call_frame) - sizeof(struct own_timeout), WORD_BYTES);
    struct own_timeout timeout = { .deadline_ns = NO_DEADLINE };

    if (given == 0 ||
        !move_words(PTRACE_PEEKDATA, thread, given, &timeout, given == place ? sizeof timeout : sizeof timeout.left))
        return;
    if (given != place)
        timeout.deadline_ns = platform_deadline_after(&timeout.left, now_ns);
    timeout.left = platform_timespec(platform_ns_until(timeout.deadline_ns, now_ns));
    if (timeout.deadline_ns != NO_DEADLINE && move_words(PTRACE_POKEDATA, thread, place, &timeout, sizeof timeout))
        platform_tracing_set_argument(platform_tracee(thread), index, place);
}

void timeouts_keep(pid_t thread, const struct platform_call *call)
{
    if (call->number == SYS_epoll_wait || call->number == SYS_epoll_pwait)
        keep_milliseconds(thread, (uint64_t)call->arguments[EPOLL_TIMEOUT_ARGUMENT]);
    else if (call->number == SYS_rt_sigtimedwait)
        keep_span(thread, call, 2);
    else if (call->number == SYS_epoll_pwait2 || call->number == SYS_semtimedop)
        keep_span(thread, call, 3);
    else if (call->number == SYS_io_getevents)
        keep_span(thread, call, 4);
}
