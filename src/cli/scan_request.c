#include "cli/scan_request.h"

#include "cli/scan_signal.h"
#include "cli/scan_socket.h"
#include "report/base/arena.h"

#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

enum {
    TICK_MS = 250,
    TICKS_PER_SECOND = 1000 / TICK_MS,
    /* A process answers once the scans that were asked for earlier have ended. */
    ANSWER_PATIENCE_SECONDS = 120,
    RESULT_PATIENCE_SECONDS = 600,
};

struct progress {
    pid_t pid;
    bool is_shown;
    int ticks;
};

/* Returns false if a tick went by with nothing to read. */
static bool await_input(int descriptor, struct progress *progress, const char *activity)
{
    if (poll(&(struct pollfd){ .fd = descriptor, .events = POLLIN }, 1, TICK_MS) > 0)
        return true;
    if (++progress->ticks % TICKS_PER_SECOND == 0 && progress->is_shown)
        (void)fprintf(stderr, "\rleakscan: %s process %d, %d s\033[K", activity, progress->pid,
                      progress->ticks / TICKS_PER_SECOND);
    return false;
}

static void end_progress(const struct progress *progress)
{
    if (progress->is_shown && progress->ticks >= TICKS_PER_SECOND)
        (void)fputs("\r\033[K", stderr);
}

/* A request can be lost: glibc installs its own handler for the private signal when a program starts its first thread,
 * and the library takes it back a moment later. So the request is repeated each second. Returns the connection, or
 * -EINVAL. */
static int await_answer(int listener, struct scan_ticket ticket, struct progress *progress, struct failure *failure)
{
    for (int next_request = 0; progress->ticks < ANSWER_PATIENCE_SECONDS * TICKS_PER_SECOND;) {
        if (progress->ticks >= next_request) {
            if (scan_signal_send(progress->pid, ticket, failure) < 0)
                return -EINVAL;
            next_request = progress->ticks + TICKS_PER_SECOND;
        }

        int connection =
            await_input(listener, progress, "waiting for") ? scan_socket_accept(listener, progress->pid) : -1;
        if (connection >= 0)
            return connection;
    }
    return FAIL(failure,
                "process %d did not answer within %d seconds. It may be stuck, or not allowed to open a Unix socket; "
                "send it its scan signal instead, and read its log.",
                progress->pid, ANSWER_PATIENCE_SECONDS);
}

static int fail_as_refused(pid_t pid, struct failure *failure)
{
    return FAIL(failure, "process %d refused the request. If it is set-uid, ask as root.", pid);
}

static int await_result(int connection, const char *options, uint64_t secret, struct progress *progress,
                        struct failure *failure)
{
    uint32_t length = (uint32_t)(strlen(options) + 1 + sizeof secret);
    /* In one call: with no options to wait for, the process may have answered and hung up before a second call, which
     * would then fail with EPIPE. */
    struct iovec parts[] = { { &length, sizeof length },
                             { (void *)options, strlen(options) + 1 },
                             { &secret, sizeof secret } };
    const struct timeval patience = { .tv_sec = RESULT_PATIENCE_SECONDS };

    (void)setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (sendmsg(connection, &(struct msghdr){ .msg_iov = parts, .msg_iovlen = LENGTH_OF(parts) }, MSG_NOSIGNAL) < 0)
        return fail_as_refused(progress->pid, failure);
    while (!await_input(connection, progress, "scanning"))
        if (progress->ticks > RESULT_PATIENCE_SECONDS * TICKS_PER_SECOND)
            return FAIL(failure, "the scan of process %d has not ended after %d seconds; nothing is known about leaks.",
                        progress->pid, RESULT_PATIENCE_SECONDS);

    char first_byte;
    if (recv(connection, &first_byte, 1, MSG_PEEK) < 0 && errno == ECONNRESET)
        return fail_as_refused(progress->pid, failure);
    return 0;
}

int scan_request_make(pid_t pid, const char *options, bool is_quiet, struct failure *failure)
{
    struct progress progress = { .pid = pid, .is_shown = isatty(STDERR_FILENO) && !is_quiet };
    struct scan_ticket ticket = { 0 };
    const int listener = scan_socket_listen(pid, &ticket, failure);

    if (listener < 0)
        return listener;

    int connection = await_answer(listener, ticket, &progress, failure);
    (void)close(listener);
    if (connection >= 0 && await_result(connection, options, ticket.secret, &progress, failure) < 0) {
        (void)close(connection);
        connection = -EINVAL;
    }
    end_progress(&progress);
    return connection;
}
