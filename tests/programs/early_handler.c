/* A library whose constructor has the process end from a signal handler as soon as watched.supp is opened. */
#include "support.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/inotify.h>

enum {
    HANDLERS_STATUS = 7
};

static void end_process(int number)
{
    (void)number;
    _exit(HANDLERS_STATUS);
}

static __attribute__((constructor)) void watch_file(void)
{
    const int watcher = inotify_init1(IN_CLOEXEC);

    REQUIRE(signal(SIGIO, end_process) != SIG_ERR && inotify_add_watch(watcher, "watched.supp", IN_OPEN) >= 0);
    REQUIRE(fcntl(watcher, F_SETOWN, getpid()) == 0 && fcntl(watcher, F_SETFL, O_ASYNC) == 0);
}
