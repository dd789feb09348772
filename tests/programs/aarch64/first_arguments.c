/* A system call's result takes the place of its first argument in x0, so whoever starts a call again must put the
 * argument back. `first_arguments NAME...` sits in each named call, the first in the main thread, until standard input
 * closes. Each call fails unless its first argument is intact. 24 bytes are lost. */
#include "support.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>

enum {
    MOST_WAITS = 16,
    TIMEOUT_SECONDS = 3600,
    NAP_NS = 300000000,
};

static const struct timespec timeout = { .tv_sec = TIMEOUT_SECONDS };
static char **names;
static int sockets[MOST_WAITS][2];
static _Atomic bool released;

static bool wait_in_epoll(int descriptor)
{
    const int epoll = epoll_create1(0);
    struct epoll_event event = { .events = EPOLLIN };

    REQUIRE(epoll_ctl(epoll, EPOLL_CTL_ADD, descriptor, &event) == 0);
    return epoll_pwait(epoll, &event, 1, TIMEOUT_SECONDS * 1000, NULL) == 1;
}

static bool wait_in_naps(void)
{
    while (!released) {
        if (syscall(SYS_nanosleep, &(struct timespec){ .tv_nsec = NAP_NS }, NULL) != 0 ||
            nanosleep(&(struct timespec){ .tv_nsec = NAP_NS }, NULL) != 0)
            return false;
    }
    return true;
}

static bool wait_in(const char *name, int descriptor)
{
    const struct timeval socket_timeout = { .tv_sec = TIMEOUT_SECONDS };
    struct pollfd wanted = { .fd = descriptor, .events = POLLIN };
    struct timespec left = timeout;
    char byte;

    if (strcmp(name, "read") == 0)
        return read(descriptor, &byte, 1) == 1;
    if (strcmp(name, "ppoll") == 0)
        return ppoll(&wanted, 1, &timeout, NULL) == 1 && wanted.revents == POLLIN;
    if (strcmp(name, "nanosleep") == 0)
        return wait_in_naps();
    if (strcmp(name, "epoll_pwait") == 0)
        return wait_in_epoll(descriptor);
    if (strcmp(name, "timed_recv") == 0)
        return setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &socket_timeout, sizeof socket_timeout) == 0 &&
               recv(descriptor, &byte, 1, 0) == 1;
    if (strcmp(name, "raw_ppoll") == 0)
        return syscall(SYS_ppoll, &wanted, 1L, &left, NULL, 0L) == 1 && wanted.revents == POLLIN;
    REQUIRE(strcmp(name, "own_read") == 0);
    return cpu_system_call(SYS_read, (long[6]){ descriptor, (long)&byte, 1 }) == 1;
}

static void *wait_for_release(void *number)
{
    const char *name = names[(intptr_t)number];

    SETTLE();
    if (!wait_in(name, sockets[(intptr_t)number][0]) || !released)
        dprintf(STDOUT_FILENO, "%s failed: %s\n", name, strerror(errno));
    return NULL;
}

static void *release_when_input_closes(void *count)
{
    await_settled((int)(intptr_t)count);
    say("ready");
    await_line();
    released = true;
    for (intptr_t number = 0; number < (intptr_t)count; number++)
        REQUIRE(write(sockets[number][1], "", 1) == 1);
    return NULL;
}

int main(int argument_count, char **arguments)
{
    const intptr_t count = argument_count - 1;
    pthread_t threads[MOST_WAITS];

    REQUIRE(count > 0 && count <= MOST_WAITS);
    names = arguments + 1;
    for (intptr_t number = 0; number < count; number++)
        REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets[number]) == 0);
    leak(24);
    wipe_traces();
    threads[0] = start_thread(release_when_input_closes, (void *)count);
    for (intptr_t number = 1; number < count; number++)
        threads[number] = start_thread(wait_for_release, (void *)number);
    wait_for_release(NULL);
    for (intptr_t number = 0; number < count; number++)
        join_thread(threads[number]);
    return 0;
}
