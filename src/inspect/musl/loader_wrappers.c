/* loader_wrappers: stands in for the functions that start a thread or load a library. With glibc we learn of both from
 * what the loader allocates, and musl's takes its memory without calling malloc.
 * Context: ordinary process. */
#include <dlfcn.h>
#include <pthread.h>
#include <threads.h>

#include "libc/musl/started_threads.h"
#include "track/entry/interpose.h"
#include "track/program/request_rewriter.h"
#include "track/state/track_lock.h"
#include "track/state/tracker.h"

static void note_thread(uintptr_t thread_pointer)
{
    if (tracker.state != TRACKER_ON)
        return;
    track_lock_acquire();
    started_threads_add(thread_pointer);
    track_lock_release();
}

/* The new thread may free the place for its id, so the id is read from one of ours. musl too stores it last. */
INTERPOSE(pthread_create);
EXPORT int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*function)(void *),
                          void *argument)
{
    pthread_t started;
    const int error = NEXT(pthread_create)(&started, attributes, function, argument);

    if (error == 0) {
        *thread = started;
        note_thread((uintptr_t)started);
    }
    return error;
}

INTERPOSE(thrd_create);
EXPORT int thrd_create(thrd_t *thread, thrd_start_t function, void *argument)
{
    thrd_t started;
    const int result = NEXT(thrd_create)(&started, function, argument);

    if (result == thrd_success) {
        *thread = started;
        note_thread((uintptr_t)started);
    }
    return result;
}

/* The lock holds its owner's process id, so that a forked child takes it over from a thread that it lacks. */
static NOINLINE void rewrite_requests(void)
{
    static _Atomic uint32_t owner;
    const uint32_t process_id = (uint32_t)SYSCALL(getpid);

    while (atomic_exchange(&owner, process_id) == process_id)
        platform_wait(&owner, process_id, NO_DEADLINE);
    request_rewriter_catch_up();
    owner = 0;
    platform_wake_all(&owner);
}

/* musl's dlopen does not ask who calls it, so it searches the same directories through us. */
INTERPOSE(dlopen);
EXPORT void *dlopen(const char *path, int mode)
{
    void *handle = NEXT(dlopen)(path, mode);

    if (handle != NULL && tracker.on_each_loader_call != NULL)
        rewrite_requests();
    return handle;
}
