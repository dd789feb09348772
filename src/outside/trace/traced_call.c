#include "outside/trace/traced_call.h"

#include <errno.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "common/task_path.h"
#include "image/own/scan_memory.h"
#include "image/proc_files.h"
#include "outside/process/process_status.h"

#define SIGHTING_PAUSE_NS (50 * NS_PER_US)

enum {
    PATIENT_LOOKS = 4,
    HASHED_STACK_WORDS = 64,
    NOT_ASLEEP = -1,
};

/* The commonest calls that the kernel repeats by itself. */
static bool needs_no_mending(long number)
{
    return number == SYS_futex || number == SYS_ppoll || number == SYS_pselect6 || number == SYS_clock_nanosleep ||
           number == SYS_restart_syscall || number == SYS_wait4;
}

static long count_sleeps(pid_t thread)
{
    struct process_status status;

    return process_status_read(thread, &status) ? status.sleep_count : NOT_ASLEEP;
}

static uint64_t hash_stack(pid_t thread, uintptr_t stack_pointer)
{
    uintptr_t words[HASHED_STACK_WORDS] = { 0 };
    uint64_t hash = 0;

    SYSCALL(process_vm_readv, thread, (&(struct iovec){ words, sizeof words }), 1,
            (&(struct iovec){ (void *)stack_pointer, sizeof words }), 1);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        hash = ((hash << 23 | hash >> 41) ^ words[i]) * UINT64_C(0x9e3779b97f4a7c15);
    return hash;
}

/* The call is read last, to leave the thread the least time to move on. */
void traced_call_sight(pid_t thread, bool is_patient, struct call_sighting *sighting)
{
    struct platform_call call;

    if (!PLATFORM_LOSES_FIRST_ARGUMENT)
        return;
    sighting->sleep_count = NOT_ASLEEP;
    for (int looks = 1; !call_hint_read_call(thread, 0, &call); looks++) {
        if (!is_patient || looks == PATIENT_LOOKS)
            return;
        platform_sleep(SIGHTING_PAUSE_NS);
    }
    if (needs_no_mending(call.number))
        return;
    *sighting = (struct call_sighting){ true, call, count_sleeps(thread), hash_stack(thread, call.stack_pointer) };
    if (!call_hint_read_call(thread, 0, &sighting->call))
        sighting->sleep_count = NOT_ASLEEP;
}

static bool is_from_same_place(const struct call_sighting *sighting, const struct platform_call *call)
{
    const struct platform_call *seen = &sighting->call;

    return sighting->is_taken && seen->number == call->number && seen->return_address == call->return_address &&
           seen->stack_pointer == call->stack_pointer && seen->arguments[1] == call->arguments[1];
}

/* A loop may make the same call on one descriptor after another, and the wrong one would move the program's data. So
 * the thread must have slept only once more, which is in the stop, and have left its frames as they were. */
static bool is_the_call_seen(pid_t thread, const struct call_sighting *sighting, const struct platform_call *call)
{
    return sighting->sleep_count != NOT_ASLEEP && is_from_same_place(sighting, call) &&
           memcmp(sighting->call.arguments + 1, call->arguments + 1, sizeof call->arguments - sizeof(long)) == 0 &&
           count_sleeps(thread) == sighting->sleep_count + 1 &&
           hash_stack(thread, call->stack_pointer) == sighting->stack_hash;
}

static bool ask_kernel(pid_t thread, const struct platform_call *call, long *argument)
{
    const struct tracee tracee = platform_tracee(thread);
    struct platform_call shown;

    if (!platform_tracing_show_call(tracee, call->number))
        return false;

    const bool is_shown = call_hint_read_call(thread, 0, &shown) && shown.arguments[0] != call->result;

    platform_tracing_show_call(tracee, -1);
    if (is_shown)
        *argument = shown.arguments[0];
    return is_shown;
}

static bool is_epoll_wait(const struct platform_call *call)
{
    return call->number == SYS_epoll_pwait || call->number == SYS_epoll_pwait2;
}

static bool is_epoll_set(pid_t thread, int descriptor)
{
    static const char name[] = "anon_inode:[eventpoll]";
    char path[TASK_PATH_BYTES], link[sizeof name];
    struct bounded_text text = task_path(path, thread, 0, "fd/");

    bounded_text_add_number(&text, (uint64_t)descriptor);
    return readlink(path, link, sizeof link) == (ssize_t)strlen(name) && memcmp(link, name, strlen(name)) == 0;
}

static bool find_only_epoll_set(pid_t thread, long *argument)
{
    struct list descriptors = SCAN_LIST(int);
    char path[TASK_PATH_BYTES];
    size_t count = 0;

    proc_list_numbers(task_path(path, thread, 0, "fd").data, SIZE_MAX, &descriptors);
    for (size_t i = 0; i < descriptors.count && count < 2; i++) {
        if (is_epoll_set(thread, ((const int *)descriptors.items)[i])) {
            *argument = ((const int *)descriptors.items)[i];
            count++;
        }
    }
    return count == 1;
}

/* A handler on a signal stack leaves no sign that the thread is on its way back from it. So the kernel is not believed
 * if it contradicts the sighting, and the thread has not slept in another call since. */
static bool is_credible(pid_t thread, const struct call_sighting *sighting, const struct platform_call *call,
                        long shown)
{
    if (is_epoll_wait(call))
        return is_epoll_set(thread, (int)shown);
    return !is_from_same_place(sighting, call) || shown == sighting->call.arguments[0] ||
           sighting->sleep_count == NOT_ASLEEP || count_sleeps(thread) != sighting->sleep_count + 1;
}

/* An event loop comes back to its wait too often to be caught in the very call that it was seen in. But from one place,
 * and into one buffer, it waits for the same thing. */
static bool find_first_argument(pid_t thread, const struct call_sighting *sighting, const struct platform_call *call,
                                long *argument)
{
    const bool is_epoll = is_epoll_wait(call);
    const bool may_have_left_handler = platform_may_have_left_handler(platform_tracee(thread), call);

    if (!may_have_left_handler && ask_kernel(thread, call, argument) && is_credible(thread, sighting, call, *argument))
        return true;
    *argument = sighting->call.arguments[0];
    if (may_have_left_handler)
        return is_the_call_seen(thread, sighting, call);
    return ((is_epoll || call->number == SYS_rt_sigtimedwait) && is_from_same_place(sighting, call)) ||
           is_the_call_seen(thread, sighting, call) || (is_epoll && find_only_epoll_set(thread, argument));
}

bool traced_call_read(pid_t thread, const struct call_sighting *sighting, struct platform_call *call)
{
    long argument;

    if (!platform_call_from_tracee(platform_tracee(thread), call))
        return false;
    if (call->lacks_first_argument && (call->result > 0 || call->result == -EINTR) &&
        find_first_argument(thread, sighting, call, &argument)) {
        call->arguments[0] = argument;
        call->lacks_first_argument = false;
    }
    return true;
}
