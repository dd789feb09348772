/* `waits NAME...` sits in each named wait, the first in the main thread, until standard input closes. It prints a line
 * for each wait that was cut short, and "whole" once every timed wait has run to its end twice. */
#include "support.h"

#include <linux/aio_abi.h>
#include <linux/futex.h>
#include <linux/io_uring.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/sem.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <time.h>

enum {
    WAIT_MS = 250,
    NS_PER_MS = 1000000,
    NS_PER_SECOND = 1000000000,
    /* The kernel counts a socket's timeout in ticks, and may end it up to one tick early. */
    TICK_MS = 10,
    LARGE_BYTES = 4 << 20, /* More than a pipe or a socket holds. */
};

static const struct timespec duration = { .tv_nsec = (long)WAIT_MS * NS_PER_MS };
static int idle_epoll, idle_sockets[2], idle_listener, awaited_pipe[2], listener;
static sem_t idle_semaphore, awaited_semaphore;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t idle_condition = PTHREAD_COND_INITIALIZER, awaited_condition = PTHREAD_COND_INITIALIZER;
static _Atomic bool released;
static _Atomic int unfinished_count;

static int64_t now_ns(clockid_t clock)
{
    struct timespec now;

    REQUIRE(clock_gettime(clock, &now) == 0);
    return (int64_t)now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

static struct timespec deadline(void)
{
    int64_t time_ns = now_ns(CLOCK_REALTIME) + duration.tv_nsec;

    return (struct timespec){ time_ns / NS_PER_SECOND, time_ns % NS_PER_SECOND };
}

static int wait_on_condition(pthread_cond_t *condition, const struct timespec *until)
{
    REQUIRE(pthread_mutex_lock(&mutex) == 0);
    int result = until != NULL ? pthread_cond_timedwait(condition, &mutex, until)
                 : released    ? 0
                               : pthread_cond_wait(condition, &mutex);
    REQUIRE(pthread_mutex_unlock(&mutex) == 0);
    return result;
}

static int read_stream(void)
{
    FILE *stream = fdopen(dup(idle_sockets[0]), "r");

    REQUIRE(stream != NULL);

    int result = getc(stream), error = errno;
    REQUIRE(fclose(stream) == 0);
    errno = error;
    return result;
}

#define OWN_CALL(number, first, second, third, fourth, fifth, sixth)                                               \
    cpu_system_call(number, (long[]){ (long)(first), (long)(second), (long)(third), (long)(fourth), (long)(fifth), \
                                      (long)(sixth) })

static bool wait_in_ring(bool makes_own_call)
{
    struct io_uring_getevents_arg wait = { .ts = (uintptr_t)&duration };
    const long flags = IORING_ENTER_GETEVENTS | IORING_ENTER_EXT_ARG;
    const long ring = syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){ 0 });
    const bool has_timed_out =
        makes_own_call ? OWN_CALL(SYS_io_uring_enter, ring, 0, 1, flags, &wait, sizeof wait) == -ETIME
                       : syscall(SYS_io_uring_enter, ring, 0L, 1L, flags, &wait, sizeof wait) < 0 && errno == ETIME;

    return close((int)ring) == 0 && has_timed_out;
}

static bool wait_for_disk_events(void)
{
    static aio_context_t context;

    REQUIRE(context != 0 || syscall(SYS_io_setup, 1, &context) == 0);
    return syscall(SYS_io_getevents, context, 1L, 1L, &(struct io_event){ 0 }, &duration) == 0;
}

static bool wait_on_system_v_semaphore(void)
{
    const int set = semget(IPC_PRIVATE, 1, 0600);
    const bool has_timed_out = semtimedop(set, &(struct sembuf){ .sem_op = -1 }, 1, &duration) < 0 && errno == EAGAIN;

    return semctl(set, 0, IPC_RMID) == 0 && has_timed_out;
}

static bool await_release(void)
{
    while (!released)
        usleep(1000);
    return true;
}

/* A thread that is starting may take a signal that woke another, so "waiting" is put off until this one has begun. */
static pthread_t start_partner(void *(*body)(void *), int descriptor)
{
    const pthread_t partner = start_thread(body, (void *)(intptr_t)descriptor);

    SETTLE();
    return partner;
}

static char large_data[LARGE_BYTES];

static void *drain_when_released(void *descriptor)
{
    char piece[4096];

    SETTLE();
    await_release();
    while (read((int)(intptr_t)descriptor, piece, sizeof piece) > 0)
        continue;
    return NULL;
}

static ssize_t write_at_once(int descriptor)
{
    return write(descriptor, large_data, LARGE_BYTES);
}

static ssize_t write_in_pieces(int descriptor)
{
    return writev(descriptor, (struct iovec[]){ { large_data, 1 }, { large_data, LARGE_BYTES - 1 } }, 2);
}

static ssize_t send_file(int descriptor)
{
    const int file = memfd_create("large", 0);

    REQUIRE(ftruncate(file, LARGE_BYTES) == 0);
    return sendfile(descriptor, file, NULL, LARGE_BYTES);
}

static bool write_large(bool is_socket, ssize_t (*write_all)(int descriptor))
{
    int ends[2];

    REQUIRE((is_socket ? socketpair(AF_UNIX, SOCK_STREAM, 0, ends) : pipe(ends)) == 0);

    const pthread_t reader = start_partner(drain_when_released, ends[0]);
    const ssize_t count = write_all(ends[1]);
    REQUIRE(close(ends[1]) == 0);
    join_thread(reader);
    return count == LARGE_BYTES;
}

static void *send_in_two_parts(void *descriptor)
{
    SETTLE();
    REQUIRE(write((int)(intptr_t)descriptor, "a", 1) == 1 && await_release() &&
            write((int)(intptr_t)descriptor, "b", 1) == 1);
    return NULL;
}

static bool receive_all(int type)
{
    char text[3] = "";
    struct iovec pieces[] = { { &text[0], 1 }, { &text[1], 1 } };
    struct mmsghdr messages[] = { { .msg_hdr = { .msg_iov = &pieces[0], .msg_iovlen = 1 } },
                                  { .msg_hdr = { .msg_iov = &pieces[1], .msg_iovlen = 1 } } };
    int ends[2];

    REQUIRE(socketpair(AF_UNIX, type, 0, ends) == 0);

    const pthread_t writer = start_partner(send_in_two_parts, ends[1]);
    const ssize_t count =
        type == SOCK_STREAM ? recv(ends[0], text, 2, MSG_WAITALL) : recvmmsg(ends[0], messages, 2, 0, NULL);
    join_thread(writer);
    return count == 2 && strcmp(text, "ab") == 0;
}

/* Name, whether it ends by a timeout or by release(), and an expression that waits and is true if that went well. */
#define WAITS(X)                                                                                            \
    X(sleep, true, sleep(1) == 0)                                                                           \
    X(usleep, true, usleep(WAIT_MS * 1000) == 0)                                                            \
    X(nanosleep, true, nanosleep(&duration, NULL) == 0)                                                     \
    X(clock_nanosleep, true, clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &until, NULL) == 0)             \
    X(poll, true, poll(NULL, 0, WAIT_MS) == 0)                                                              \
    X(ppoll, true, ppoll(NULL, 0, &duration, NULL) == 0)                                                    \
    X(select, true, select(0, NULL, NULL, NULL, &(struct timeval){ .tv_usec = WAIT_MS * 1000 }) == 0)       \
    X(pselect, true, pselect(0, NULL, NULL, NULL, &duration, NULL) == 0)                                    \
    X(epoll_wait, true, epoll_wait(idle_epoll, &event, 1, WAIT_MS) == 0)                                    \
    X(epoll_pwait, true, epoll_pwait(idle_epoll, &event, 1, WAIT_MS, NULL) == 0)                            \
    X(raw_epoll_wait, true, syscall(CPU_SYS_EPOLL_WAIT, idle_epoll, &event, 1, WAIT_MS, NULL, 0L) == 0)     \
    X(sigtimedwait, true, sigtimedwait(&no_signals, NULL, &duration) < 0 && errno == EAGAIN)                \
    X(timed_recv, true, recv(idle_sockets[0], &event, 1, 0) < 0 && errno == EAGAIN)                         \
    X(timed_read, true, read(idle_sockets[0], &event, 1) < 0 && errno == EAGAIN)                            \
    X(timed_readv, true, readv(idle_sockets[0], &(struct iovec){ &event, 1 }, 1) < 0 && errno == EAGAIN)    \
    X(timed_getc, true, read_stream() == EOF && errno == EAGAIN)                                            \
    X(timed_write, true, write(idle_sockets[0], "", 1) < 0 && errno == EAGAIN)                              \
    X(timed_send, true, send(idle_sockets[0], "", 1, 0) < 0 && errno == EAGAIN)                             \
    X(timed_accept, true, accept(idle_listener, NULL, NULL) < 0 && errno == EAGAIN)                         \
    X(sem_timedwait, true, sem_timedwait(&idle_semaphore, &until) < 0 && errno == ETIMEDOUT)                \
    X(pthread_cond_timedwait, true, wait_on_condition(&idle_condition, &until) == ETIMEDOUT)                \
    X(semtimedop, true, wait_on_system_v_semaphore())                                                       \
    X(io_getevents, true, wait_for_disk_events())                                                           \
    X(io_uring_enter, true, wait_in_ring(false))                                                            \
    X(raw_futex, true, syscall(SYS_futex, &(int){ 0 }, FUTEX_WAIT, 0, &duration) < 0 && errno == ETIMEDOUT) \
    X(raw_nanosleep, true, syscall(SYS_nanosleep, &duration, NULL) == 0)                                    \
    X(own_io_uring_enter, true, wait_in_ring(true))                                                         \
    X(own_nanosleep, true, OWN_CALL(SYS_nanosleep, &duration, 0, 0, 0, 0, 0) == 0)                          \
    X(own_poll, true, OWN_CALL(CPU_SYS_POLL, 0, 0, CPU_POLL_TIMEOUT(WAIT_MS), 0, 0, 0) == 0)                \
    X(own_epoll_wait, true, OWN_CALL(CPU_SYS_EPOLL_WAIT, idle_epoll, &event, 1, WAIT_MS, 0, 0) == 0)        \
    X(own_futex, true, OWN_CALL(SYS_futex, &(int){ 0 }, FUTEX_WAIT, 0, &duration, 0, 0) == -ETIMEDOUT)      \
    X(partial_write, false, write_large(false, write_at_once))                                              \
    X(partial_writev, false, write_large(true, write_in_pieces))                                            \
    X(partial_sendfile, false, write_large(true, send_file))                                                \
    X(partial_recvmmsg, false, receive_all(SOCK_DGRAM))                                                     \
    X(partial_recv, false, receive_all(SOCK_STREAM))                                                        \
    X(read, false, read(awaited_pipe[0], &event, 1) == 1)                                                   \
    X(endless_poll, false, poll(&(struct pollfd){ .fd = STDIN_FILENO }, 1, -1) == 1 && await_release())     \
    X(accept, false, accept(listener, NULL, NULL) >= 0)                                                     \
    X(sem_wait, false, sem_wait(&awaited_semaphore) == 0)                                                   \
    X(pthread_cond_wait, false, wait_on_condition(&awaited_condition, NULL) == 0)

#define X(name, is_timed, expression)                               \
    static bool wait_in_##name(void)                                \
    {                                                               \
        __attribute__((unused)) struct timespec until = deadline(); \
        __attribute__((unused)) struct epoll_event event;           \
        __attribute__((unused)) sigset_t no_signals = { 0 };        \
                                                                    \
        return expression;                                          \
    }
WAITS(X)
#undef X

static const struct wait {
    const char *name;
    bool is_timed;
    bool (*run)(void);
} waits[] = {
#define X(name, is_timed, expression) { #name, is_timed, wait_in_##name },
    WAITS(X)
#undef X
};

static void finish_one(void)
{
    if (--unfinished_count == 0)
        say("whole");
}

static void *keep_waiting(void *name)
{
    const struct wait *wait = waits;

    while (strcmp(wait->name, name) != 0)
        REQUIRE(++wait < waits + COUNT_OF(waits));
    if (!wait->is_timed)
        finish_one();
    SETTLE();
    for (int round = 1; !released; round++) {
        int64_t started_ns = now_ns(CLOCK_MONOTONIC);

        if (!wait->run())
            dprintf(STDOUT_FILENO, "%s failed: %s\n", wait->name, strerror(errno));
        else if (wait->is_timed ? (now_ns(CLOCK_MONOTONIC) - started_ns) / NS_PER_MS < WAIT_MS - TICK_MS : !released)
            dprintf(STDOUT_FILENO, "%s returned early\n", wait->name);
        if (wait->is_timed && round == 2)
            finish_one();
    }
    return NULL;
}

static const struct sockaddr_un listener_address = { AF_UNIX, "listener" };

static void *release_when_input_closes(void *waiter_count)
{
    await_settled((int)(intptr_t)waiter_count);
    say("waiting");
    finish_one();
    while (await_line())
        continue;
    REQUIRE(pthread_mutex_lock(&mutex) == 0);
    released = true;
    REQUIRE(pthread_cond_broadcast(&awaited_condition) == 0 && pthread_mutex_unlock(&mutex) == 0);
    REQUIRE(write(awaited_pipe[1], "", 1) == 1 && sem_post(&awaited_semaphore) == 0);
    REQUIRE(connect(socket(AF_UNIX, SOCK_STREAM, 0), &listener_address, sizeof listener_address) == 0);
    return NULL;
}

/* Nothing arrives on them, and nothing more fits in. */
static void open_idle_sockets(void)
{
    const struct timeval timeout = { .tv_usec = WAIT_MS * 1000 };
    const struct sockaddr any_name = { .sa_family = AF_UNIX };

    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, idle_sockets) == 0);
    REQUIRE(setsockopt(idle_sockets[0], SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0);
    REQUIRE(setsockopt(idle_sockets[0], SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) == 0);
    while (send(idle_sockets[0], "", 1, MSG_DONTWAIT) == 1)
        continue;
    idle_listener = socket(AF_UNIX, SOCK_STREAM, 0);
    REQUIRE(bind(idle_listener, &any_name, sizeof any_name.sa_family) == 0 && listen(idle_listener, 1) == 0);
    REQUIRE(setsockopt(idle_listener, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0);
}

int main(int argument_count, char **arguments)
{
    pthread_t threads[COUNT_OF(waits) + 1];

    if (argument_count == 1) /* Sandboxes often refuse these. */
        return syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){ 0 }) < 0 ||
               syscall(SYS_io_setup, 1, &(aio_context_t){ 0 }) < 0;
    REQUIRE(argument_count <= (int)COUNT_OF(waits) + 1);
    idle_epoll = epoll_create1(0);
    listener = socket(AF_UNIX, SOCK_STREAM, 0);
    unlink(listener_address.sun_path);
    REQUIRE(bind(listener, &listener_address, sizeof listener_address) == 0 && listen(listener, 1) == 0);
    REQUIRE(pipe(awaited_pipe) == 0);
    open_idle_sockets();
    REQUIRE(sem_init(&idle_semaphore, 0, 0) == 0 && sem_init(&awaited_semaphore, 0, 0) == 0);
    leak(24);
    wipe_traces();

    unfinished_count = argument_count; /* One for each wait, and one so that "waiting" is printed first. */
    intptr_t settling_count = 0;
    for (int index = 1; index < argument_count; index++)
        settling_count += strncmp(arguments[index], "partial_", strlen("partial_")) == 0 ? 3 : 1;
    threads[0] = start_thread(release_when_input_closes, (void *)settling_count);
    for (int index = 2; index < argument_count; index++)
        threads[index - 1] = start_thread(keep_waiting, arguments[index]);
    keep_waiting(arguments[1]);
    for (int index = 0; index < argument_count - 1; index++)
        join_thread(threads[index]);
    return 0;
}
