/* system_calls: time, futexes, files and signals, straight from the kernel.
 * Context: any. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <signal.h>
#include <sys/sysinfo.h>
#include <time.h>

#include "platform/raw_calls.h"

enum {
    KERNEL_SA_RESTORER = 0x04000000,
    FIRST_FREE_DESCRIPTOR = 3,
};

static _Atomic bool is_residency_allowed;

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

/* A call that is about to be restarted has stepped back over its instruction. */
bool platform_is_in_call_for_program(uintptr_t instruction)
{
    return (uintptr_t)platform_raw_call_for_program_return - instruction <= SYSCALL_INSTRUCTION_BYTES;
}

long platform_clone(unsigned long flags, void *stack_top, _Atomic uint32_t *id_word, void *thread_pointer,
                    int (*function)(void *), void *argument)
{
    const long arguments[] = { (long)flags, (long)stack_top, (long)id_word, (long)id_word, (long)thread_pointer, 0 };

    /* Otherwise it could not end, or would wait for the end of a stream that it holds open itself. */
    if (!platform_filter_allows(SYS_clone, arguments) || !platform_filter_allows(SYS_exit, (long[6]){ 0 }) ||
        !platform_filter_allows(SYS_close, (long[6]){ FIRST_FREE_DESCRIPTOR }))
        return -EPERM;
    if (flags & CLONE_SETTLS)
        platform_pass_filters_on(thread_pointer);
    return platform_raw_clone(flags, stack_top, id_word, thread_pointer, function, argument);
}

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now = { 0 };

    SYSCALL(clock_gettime, clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

uint64_t platform_monotonic_ns(void)
{
    static _Atomic uint64_t latest_ns;
    const uint64_t now_ns = read_clock(CLOCK_MONOTONIC);

    const uint64_t time_ns = now_ns != 0 ? now_ns : latest_ns + NS_PER_MS / 10;
    latest_ns = time_ns;
    return time_ns;
}

uint64_t platform_realtime_ns(void)
{
    return read_clock(CLOCK_REALTIME);
}

struct timespec platform_timespec(uint64_t ns)
{
    return (struct timespec){ .tv_sec = (time_t)(ns / NS_PER_SECOND), .tv_nsec = (long)(ns % NS_PER_SECOND) };
}

void platform_sleep(uint64_t duration_ns)
{
    struct timespec duration = platform_timespec(duration_ns);

    SYSCALL(clock_nanosleep, CLOCK_MONOTONIC, 0, &duration);
}

/* Private futexes belong to the address space, so they also work from a process that shares it. */
bool platform_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline_ns)
{
    struct timespec deadline = platform_timespec(deadline_ns);
    long result = SYSCALL(futex, word, FUTEX_WAIT_BITSET_PRIVATE, expected,
                          deadline_ns == NO_DEADLINE ? NULL : &deadline, NULL, FUTEX_BITSET_MATCH_ANY);

    return result == 0 || result == -EAGAIN || result == -EINTR;
}

void platform_wake_all(_Atomic uint32_t *word)
{
    SYSCALL(futex, word, FUTEX_WAKE_PRIVATE, INT_MAX);
}

int platform_open(const char *path, int flags)
{
    return (int)SYSCALL(openat, AT_FDCWD, path, flags | O_CLOEXEC | O_NOCTTY);
}

long platform_read_file(const char *path, char *text, size_t capacity)
{
    int descriptor = platform_open(path, O_RDONLY);

    text[0] = '\0';
    if (descriptor < 0)
        return descriptor;
    long length = SYSCALL(read, descriptor, text, capacity - 1);
    SYSCALL(close, descriptor);
    if (length > 0)
        text[length] = '\0';
    return length;
}

int platform_write_all(int descriptor, const void *bytes, size_t size_bytes)
{
    for (size_t done = 0; done < size_bytes;) {
        long written = SYSCALL(write, descriptor, (const char *)bytes + done, size_bytes - done);

        if (written > 0)
            done += (size_t)written;
        else if (written != -EINTR)
            return written < 0 ? (int)written : -EIO;
    }
    return 0;
}

signal_set platform_set_signal_mask(signal_set mask)
{
    signal_set previous = 0;

    SYSCALL(rt_sigprocmask, SIG_SETMASK, &mask, &previous, sizeof mask);
    return previous;
}

struct platform_signal_action platform_get_signal_action(int number)
{
    struct platform_signal_action action = { 0 };

    SYSCALL(rt_sigaction, number, NULL, &action, sizeof action.mask);
    return action;
}

int platform_set_signal_handler(int number, void *handler, unsigned long flags)
{
    struct platform_signal_action action = {
        .handler = handler, .flags = flags | KERNEL_SA_RESTORER, .restorer = platform_signal_return, .mask = ALL_SIGNALS
    };

    return (int)SYSCALL(rt_sigaction, number, &action, NULL, sizeof action.mask);
}

/* The kernel reads the new mask before it looks at the operation, so a bad operation turns this into a probe. */
bool platform_can_read(uintptr_t address)
{
    return address != 0 && SYSCALL(rt_sigprocmask, -1, address, NULL, sizeof(signal_set)) == -EINVAL;
}

void platform_note_residency_allowed(void)
{
    is_residency_allowed = true;
}

bool platform_ask_residency(uintptr_t first_page, size_t page_count, unsigned char *is_resident)
{
    return (is_residency_allowed || !platform_has_unknown_filter()) &&
           SYSCALL(mincore, first_page, page_count * PAGE_BYTES, is_resident) == 0;
}

bool platform_may_swap(void)
{
    static _Atomic bool is_known, has_swap;

    if (!is_known) {
        struct sysinfo system = { 0 };

        has_swap = platform_has_unknown_filter() || SYSCALL(sysinfo, &system) < 0 || system.totalswap > 0;
        is_known = true;
    }
    return has_swap;
}
