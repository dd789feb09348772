#include "inspect/lifecycle/confinement.h"
#include "inspect/deliver/follower_link.h"

#include <grp.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stdarg.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "inspect/lifecycle/startup.h"
#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "inspect/scan/requests.h"
#include "inspect/stop/stop_by_tracing.h"
#include "inspect/triggers/signals.h"
#include "inspect/waits/wait_wrappers.h"
#include "track/entry/interpose.h"
#include "track/program/settings.h"
#include "track/state/own_threads.h"

/* Returns what to pass to end_change(). */
static bool begin_change(void)
{
    const bool is_watched = process_is_watched();

    if (is_watched) {
        requests_withdraw();
        follower_link_ask(FOLLOW_GIVE_UP);
    }
    return is_watched;
}

static long end_change(bool was_begun, long result)
{
    if (was_begun)
        requests_resume();
    return result;
}

/* Servers that act for one user after another change their ids all the time. They give nothing up while the real,
 * effective or saved id is root's, so scans are left alone then. That is known only after the call, in which glibc has
 * each thread that it knows of make the change (nptl(7)). The supervisor is not one of those. */
static long after_change_of_ids(long result)
{
    uid_t real = 1, effective = 1, saved = 1;

    if (result < 0)
        return result;
    SYSCALL(getresuid, &real, &effective, &saved);
    return real == 0 || effective == 0 || saved == 0 ? result : end_change(begin_change(), result);
}

#define WRAP_CHANGE_OF_IDS(name, parameters, arguments)        \
    INTERPOSE(name);                                           \
    EXPORT int INTERPOSED(name) parameters                     \
    {                                                          \
        return (int)after_change_of_ids(NEXT(name) arguments); \
    }

WRAP_CHANGE_OF_IDS(setuid, (uid_t user), (user))
WRAP_CHANGE_OF_IDS(setgid, (gid_t group), (group))
WRAP_CHANGE_OF_IDS(setreuid, (uid_t real, uid_t effective), (real, effective))
WRAP_CHANGE_OF_IDS(setregid, (gid_t real, gid_t effective), (real, effective))
WRAP_CHANGE_OF_IDS(setresuid, (uid_t real, uid_t effective, uid_t saved), (real, effective, saved))
WRAP_CHANGE_OF_IDS(setresgid, (gid_t real, gid_t effective, gid_t saved), (real, effective, saved))
WRAP_CHANGE_OF_IDS(setgroups, (size_t count, const gid_t *groups), (count, groups))

/* unshare and setns also refuse to change the user namespace of a process that has a second thread, such as our
 * supervisor. So a scan is ended before these calls. */
#define WRAP_CHANGE(name, parameters, arguments)                \
    INTERPOSE(name);                                            \
    EXPORT int INTERPOSED(name) parameters                      \
    {                                                           \
        const bool is_begun = begin_change();                   \
                                                                \
        return (int)end_change(is_begun, NEXT(name) arguments); \
    }

int capset(void *header, const void *sets);

WRAP_CHANGE(unshare, (int flags), (flags))
WRAP_CHANGE(setns, (int descriptor, int kind), (descriptor, kind))
WRAP_CHANGE(chroot, (const char *path), (path))
WRAP_CHANGE(capset, (void *header, const void *sets), (header, sets))

struct call {
    long (*next)(long number, ...);
    long number;
    const long *arguments;
};

static long make(const struct call *call)
{
    const long *arguments = call->arguments;

    return call->next(call->number, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4], arguments[5]);
}

/* The pointer may be bad, which the kernel answers with an error and we must not answer with a fault. libseccomp, for
 * one, asks what the kernel can do by passing no filter at all. */
static bool is_readable(const struct sock_fprog *program)
{
    return platform_can_read((uintptr_t)program) && platform_can_read((uintptr_t)&program->filter) &&
           program->len - 1U < BPF_MAXINSNS && platform_can_read((uintptr_t)program->filter) &&
           platform_can_read((uintptr_t)&program->filter[program->len - 1]);
}

static size_t note_filter(const struct sock_fprog *program, long flags)
{
    const size_t filter = platform_note_filter(program);

    if (flags & SECCOMP_FILTER_FLAG_TSYNC)
        platform_note_filter_for_all(filter);
    return filter;
}

/* `program` is NULL for strict mode. The filter is noted before the call, since SECCOMP_FILTER_FLAG_TSYNC binds the
 * other threads at once. A positive result is then the id of a thread that could not take it, and a failure. With
 * SECCOMP_FILTER_FLAG_NEW_LISTENER it is a descriptor, and a success. */
static long install_filter(const struct call *call, const struct sock_fprog *program, long flags)
{
    const bool is_begun = begin_change(), is_noted = program == NULL || is_readable(program);
    size_t filter = 0;

    if (program == NULL && is_begun && settings.options.exit && own_threads_are_one())
        destination_tell("the program is entering seccomp's strict mode, so there will be no report at exit.");
    if (is_noted) {
        startup_prepare_for_filter();
        signals_prepare_for_filter(program);
        filter = note_filter(program, flags);
    }

    const long result = make(call);
    const bool is_installed = result == 0 || (result > 0 && (flags & SECCOMP_FILTER_FLAG_NEW_LISTENER));
    if (is_noted && !is_installed) {
        platform_retract_filter(filter);
        signals_take_back();
    } else if (!is_noted && is_installed) {
        note_filter(program, flags);
    }
    return end_change(is_begun, result);
}

static long call_seccomp(const struct call *call, bool is_filter, long flags, long program)
{
    if (is_filter ? program == 0 : flags != 0)
        return make(call);
    return install_filter(call, is_filter ? (const struct sock_fprog *)program : NULL, flags);
}

static long change(const struct call *call)
{
    const bool is_begun = begin_change();

    return end_change(is_begun, make(call));
}

static long call_prctl(const struct call *call)
{
    const long option = (int)call->arguments[0], value = call->arguments[1];

    if (option == PR_SET_SECCOMP && (value == SECCOMP_MODE_FILTER || value == SECCOMP_MODE_STRICT))
        return call_seccomp(call, value == SECCOMP_MODE_FILTER, 0, call->arguments[2]);
    if (option == PR_CAPBSET_DROP || option == PR_SET_NO_NEW_PRIVS || option == PR_SET_SECUREBITS)
        return change(call);

    const long result = make(call);
    if (result == 0 && option == PR_SET_PTRACER)
        tracing_note_programs_tracer(value);
    if (result == 0 && option == PR_SET_TSC && value == PR_TSC_SIGSEGV)
        wait_avoid_fast_clock();
    return result;
}

static bool changes_ids(long number)
{
    return number == SYS_setuid || number == SYS_setgid || number == SYS_setreuid || number == SYS_setregid ||
           number == SYS_setresuid || number == SYS_setresgid || number == SYS_setgroups;
}

bool confinement_watches(long number)
{
    return changes_ids(number) || number == SYS_prctl || number == SYS_seccomp || number == SYS_unshare ||
           number == SYS_setns || number == SYS_chroot || number == SYS_pivot_root || number == SYS_capset ||
           number == SYS_landlock_restrict_self;
}

long confinement_call(long (*next)(long number, ...), long number, const long arguments[6])
{
    const struct call call = { next, number, arguments };
    const unsigned operation = (unsigned)arguments[0];

    if (changes_ids(number))
        return after_change_of_ids(make(&call));
    if (number == SYS_prctl)
        return call_prctl(&call);
    if (number != SYS_seccomp)
        return change(&call);
    if (operation != SECCOMP_SET_MODE_FILTER && operation != SECCOMP_SET_MODE_STRICT)
        return make(&call);
    return call_seccomp(&call, operation == SECCOMP_SET_MODE_FILTER, (unsigned)arguments[1], arguments[2]);
}

/* It is variadic in libc, and takes at most these. */
typedef int process_control(int option, long first, long second, long third, long fourth);
INTERPOSE(prctl);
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
