/* descriptor_wrappers: stands in for libc's functions that open descriptors. Only the preloaded library has these.
 * Context: any, signal handlers included. */
#include <errno.h>

#include "inspect/descriptors/descriptor_notes.h"
#include "inspect/descriptors/opening_calls.h"
#include "inspect/waits/first_arguments.h"
#include "track/entry/interpose.h"

enum {
    NO_WAIT = -1
};

static long fail_as_absent(long first, long second, long third, long fourth, long fifth, long sixth)
{
    (void)first, (void)second, (void)third, (void)fourth, (void)fifth, (void)sixth;
    errno = ENOSYS;
    return -1;
}

/* Before glibc 2.34 some of these are in librt or libutil, which a plugin may load long after start-up. */
static NOINLINE opening_function *find_late(const struct next_symbol *symbol)
{
    void *function = interpose_resolve(symbol);

    if (function == NULL)
        function = linkage_find_next_among_all(symbol->name);
    return function != NULL ? (opening_function *)function : fail_as_absent;
}

ALWAYS_INLINE bool is_noted(long wait_number)
{
    return PLATFORM_LOSES_FIRST_ARGUMENT && wait_number != NO_WAIT;
}

/* Without `track-fds` the wrapper is a jump, and leaves no frame. So does its call of the second function, whose caller
 * is thus the program. That wipes its dead frames, which may hold pointers from the program's registers. */
#define WRAP_CALL(name, shown_name, opening, wait_number)                                                      \
    INTERPOSE(name);                                                                                           \
    EXPORT opening_function wrap_##name __asm__(#name);                                                        \
    static NOINLINE long note_##name(long first, long second, long third, long fourth, long fifth, long sixth) \
    {                                                                                                          \
        const long arguments[] = { first, second, third, fourth, fifth, sixth };                               \
        opening_function *next =                                                                               \
            next_##name.address != NULL ? (opening_function *)next_##name.address : find_late(&next_##name);   \
        const long result = is_noted(wait_number) ? first_arguments_call(next, wait_number, arguments)         \
                                                  : next(first, second, third, fourth, fifth, sixth);          \
                                                                                                               \
        if (descriptor_notes_are_kept())                                                                       \
            opening_calls_note(opening, shown_name, arguments, result, THIS_CALLER());                         \
        return (long)platform_wipe_traces((void *)result);                                                     \
    }                                                                                                          \
    long wrap_##name(long first, long second, long third, long fourth, long fifth, long sixth)                 \
    {                                                                                                          \
        if (LIKELY(next_##name.address != NULL && !descriptor_notes_are_kept() && !is_noted(wait_number)))     \
            return ((opening_function *)next_##name.address)(first, second, third, fourth, fifth, sixth);      \
        return note_##name(first, second, third, fourth, fifth, sixth);                                        \
    }

#define WRAP(name, shown_name, opening) WRAP_CALL(name, shown_name, opening, NO_WAIT)
/* For a function that waits in the system call of its own name. */
#define WRAP_WAIT(name, opening) WRAP_CALL(name, #name, opening, SYS_##name)

WRAP(open, "open", OPENS_RESULT_BY_FIRST)
WRAP(open64, "open", OPENS_RESULT_BY_FIRST)
WRAP(__open_2, "open", OPENS_RESULT_BY_FIRST)
WRAP(__open64_2, "open", OPENS_RESULT_BY_FIRST)
WRAP(creat, "creat", OPENS_RESULT_BY_FIRST)
WRAP(creat64, "creat", OPENS_RESULT_BY_FIRST)
WRAP(mkstemp, "mkstemp", OPENS_RESULT_BY_FIRST)
WRAP(mkstemp64, "mkstemp", OPENS_RESULT_BY_FIRST)
WRAP(mkostemp, "mkostemp", OPENS_RESULT_BY_FIRST)
WRAP(mkostemp64, "mkostemp", OPENS_RESULT_BY_FIRST)
WRAP(mkstemps, "mkstemps", OPENS_RESULT_BY_FIRST)
WRAP(mkstemps64, "mkstemps", OPENS_RESULT_BY_FIRST)
WRAP(mkostemps, "mkostemps", OPENS_RESULT_BY_FIRST)
WRAP(mkostemps64, "mkostemps", OPENS_RESULT_BY_FIRST)
WRAP(openat, "openat", OPENS_RESULT_BY_SECOND)
WRAP(openat64, "openat", OPENS_RESULT_BY_SECOND)
WRAP(__openat_2, "openat", OPENS_RESULT_BY_SECOND)
WRAP(__openat64_2, "openat", OPENS_RESULT_BY_SECOND)
WRAP(dup, "dup", OPENS_RESULT)
WRAP(dup2, "dup2", OPENS_RESULT)
WRAP(dup3, "dup3", OPENS_RESULT)
WRAP(socket, "socket", OPENS_RESULT)
WRAP_WAIT(accept, OPENS_RESULT)
WRAP_WAIT(accept4, OPENS_RESULT)
WRAP(eventfd, "eventfd", OPENS_RESULT)
WRAP(signalfd, "signalfd", OPENS_RESULT)
WRAP(timerfd_create, "timerfd_create", OPENS_RESULT)
WRAP(inotify_init, "inotify_init", OPENS_RESULT)
WRAP(inotify_init1, "inotify_init1", OPENS_RESULT)
WRAP(fanotify_init, "fanotify_init", OPENS_RESULT)
WRAP(memfd_create, "memfd_create", OPENS_RESULT)
WRAP(pidfd_open, "pidfd_open", OPENS_RESULT)
WRAP(pidfd_getfd, "pidfd_getfd", OPENS_RESULT)
WRAP(shm_open, "shm_open", OPENS_RESULT)
WRAP(mq_open, "mq_open", OPENS_RESULT)
WRAP(posix_openpt, "posix_openpt", OPENS_RESULT)
WRAP(getpt, "getpt", OPENS_RESULT)
WRAP(open_by_handle_at, "open_by_handle_at", OPENS_RESULT)
WRAP(pipe, "pipe", OPENS_PAIR_IN_FIRST)
WRAP(pipe2, "pipe2", OPENS_PAIR_IN_FIRST)
WRAP(socketpair, "socketpair", OPENS_PAIR_IN_FOURTH)
WRAP(openpty, "openpty", OPENS_FIRST_AND_SECOND)
WRAP(tmpfile, "tmpfile", OPENS_STREAM)
WRAP(tmpfile64, "tmpfile", OPENS_STREAM)
WRAP(popen, "popen", OPENS_STREAM)
WRAP(fopen, "fopen", OPENS_STREAM_BY_FIRST)
WRAP(fopen64, "fopen", OPENS_STREAM_BY_FIRST)
WRAP(freopen, "freopen", OPENS_STREAM_BY_FIRST)
WRAP(freopen64, "freopen", OPENS_STREAM_BY_FIRST)
WRAP(setmntent, "setmntent", OPENS_STREAM_BY_FIRST)
WRAP(opendir, "opendir", OPENS_DIRECTORY_BY_FIRST)
WRAP(fcntl, "fcntl", OPENS_IF_DUPLICATING)
WRAP(fcntl64, "fcntl", OPENS_IF_DUPLICATING)
WRAP_WAIT(recvmsg, OPENS_IN_MESSAGE)
WRAP_WAIT(recvmmsg, OPENS_IN_MESSAGES)
