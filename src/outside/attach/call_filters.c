#include "outside/attach/call_filters.h"

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/futex.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <unistd.h>

#include "outside/process/process_status.h"

#define CALL(set, name, ...)               \
    {                                      \
        CALLS_OF_##set, SYS_##name, #name, \
        {                                  \
            __VA_ARGS__                    \
        }                                  \
    }

enum {
    SOME_DESCRIPTOR = 3,
    SOME_BYTES = 1 << 16
};

static const struct needed_call {
    unsigned set;
    long number;
    const char *name;
    long arguments[6];
} needed_calls[] = {
    CALL(TRACKING, mmap, 0, SOME_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1),
    CALL(TRACKING, munmap, 0, SOME_BYTES),
    CALL(TRACKING, madvise, 0, SOME_BYTES, MADV_DONTNEED),
    CALL(TRACKING, madvise, 0, SOME_BYTES, MADV_NOHUGEPAGE),
    CALL(TRACKING, rt_sigprocmask, SIG_SETMASK, 1, 1, sizeof(signal_set)),
    CALL(TRACKING, futex, 0, FUTEX_WAKE_PRIVATE, 1),
    CALL(TRACKING, getpid, 0),
    CALL(TRACKING, getcwd, 0),
    CALL(TRACKING, clock_gettime, CLOCK_MONOTONIC),
    CALL(LOADING, mmap, 0, SOME_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1),
    CALL(LOADING, mmap, 0, SOME_BYTES, PROT_READ | PROT_EXEC, MAP_PRIVATE | MAP_FIXED | MAP_DENYWRITE, SOME_DESCRIPTOR),
    CALL(LOADING, mprotect, 0, SOME_BYTES, PROT_READ),
    CALL(LOADING, openat, AT_FDCWD, 1, O_RDONLY | O_CLOEXEC),
    CALL(LOADING, read, SOME_DESCRIPTOR),
    CALL(LOADING, fstat, SOME_DESCRIPTOR),
    CALL(LOADING, newfstatat, SOME_DESCRIPTOR, 1, 1, AT_EMPTY_PATH),
    CALL(LOADING, close, SOME_DESCRIPTOR),
    CALL(LOADING, brk, 0),
    CALL(LOADING, prctl, PR_GET_SECCOMP),
    CALL(LOADING, prlimit64, 0, RLIMIT_STACK),
    CALL(MEMFD, memfd_create, 1, MFD_CLOEXEC),
};

static int check_filter(const struct target *target, const struct sock_fprog *program, unsigned calls,
                        struct failure *failure)
{
    for (const struct needed_call *call = needed_calls; call < needed_calls + COUNT_OF(needed_calls); call++)
        if ((call->set & calls) && !platform_program_permits(program, call->number, call->arguments))
            return FAIL(
                failure,
                "the seccomp filter of %s does not allow %s, which attaching needs, so it was not attached. Use "
                "'leakscan scan --outside'.",
                target->subject, call->name);
    return 0;
}

/* Only root, and only under no filter itself, may read one. A process with as many filters as we have is taken to have
 * ours, as in one container, and we have made the same calls. */
int call_filters_check(const struct target *target, const struct held_thread *thread, unsigned calls,
                       struct failure *failure)
{
    static struct sock_filter instructions[BPF_MAXINSNS];
    struct process_status theirs, ours;
    long length = 0, index = 0;

    if (!process_status_read(thread->id, &theirs) || theirs.filter_count == 0)
        return 0;
    for (; (length = SYSCALL(ptrace, PTRACE_SECCOMP_GET_FILTER, thread->id, index, instructions)) > 0; index++)
        if (check_filter(target, &(struct sock_fprog){ (unsigned short)length, instructions }, calls, failure) < 0)
            return -EINVAL;
    if ((index > 0 && length == -ENOENT) ||
        (process_status_read(getpid(), &ours) && theirs.filter_count == ours.filter_count))
        return 0;
    return FAIL(
        failure,
        "%s has a seccomp filter that cannot be read from here, and that might kill it for a call of ours, so it was "
        "not attached. Ask as root, from outside any container, or use 'leakscan scan --outside'.",
        target->subject);
}
