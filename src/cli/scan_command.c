#include "cli/scan_command.h"

#include "cli/arguments/command_line.h"
#include "cli/scan_target.h"
#include "cli/target_rights.h"
#include "common/scan_protocol.h"
#include "platform/platform.h"
#include "report/base/descriptor_passing.h"
#include "report/preflight.h"
#include "report/reporter.h"

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    TICK_MS = 250,
    TICKS_PER_SECOND = 1000 / TICK_MS,
    /* A process answers once the scans that were asked for earlier have ended. */
    ANSWER_PATIENCE_SECONDS = 120,
    RESULT_PATIENCE_SECONDS = 600,
    WAITING_PEERS = 8,
    NAMESPACE_PATIENCE_MS = 10000,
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

static bool enter_namespace(pid_t pid, const char *kind)
{
    char path[PATH_MAX];

    (void)snprintf(path, sizeof path, "/proc/%d/ns/%s", pid, kind);

    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    bool is_entered = descriptor >= 0 && setns(descriptor, 0) == 0;
    if (descriptor >= 0)
        (void)close(descriptor);
    return is_entered;
}

static int open_socket(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
}

/* Abstract sockets belong to the network namespace in which they were opened. A child goes there, so that we keep our
 * own network for debuginfod. The owner of a rootless container may enter it from within its user namespace. */
static int open_socket_beside(pid_t pid)
{
    int sockets[2], descriptor = -1;
    char nothing = 0;

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, sockets) < 0)
        return -1;

    const pid_t child = fork();
    if (child == 0) {
        (void)prctl(PR_SET_DUMPABLE, 0);
        if (enter_namespace(pid, "net") || (enter_namespace(pid, "user") && enter_namespace(pid, "net")))
            (void)descriptor_send(sockets[1], open_socket(), &nothing, sizeof nothing);
        _exit(0);
    }
    (void)close(sockets[1]);
    if (child > 0) {
        (void)descriptor_receive(sockets[0], NAMESPACE_PATIENCE_MS, &descriptor, &nothing, sizeof nothing);
        (void)kill(child, SIGKILL);
        (void)waitpid(child, NULL, 0);
    }
    (void)close(sockets[0]);
    return descriptor;
}

/* Returns the socket, or -EINVAL. */
static int listen_for(pid_t pid, struct scan_ticket *ticket, struct failure *failure)
{
    struct sockaddr_un address;
    const bool shares_network = scan_target_shares_namespace(pid, "net");
    const int listener = shares_network ? open_socket() : open_socket_beside(pid);

    if (listener < 0 && !shares_network)
        return FAIL(
            failure,
            "process %d has a network namespace of its own, which cannot be entered. Ask as root, or from inside "
            "its container.",
            pid);
    if (getrandom(ticket, sizeof *ticket, 0) != sizeof *ticket)
        return FAIL(failure, "cannot get a random number (%s).", strerror(errno));
    ticket->token = (ticket->token | UINT64_C(1) << 63) & ~SCAN_TOKEN_WAS_BLOCKED;

    const socklen_t address_bytes = scan_protocol_address(ticket->token, &address);
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, address_bytes) < 0 ||
        listen(listener, WAITING_PEERS) < 0)
        return FAIL(failure, "cannot open a socket for the answer (%s).", strerror(errno));
    return listener;
}

/* Anyone on the machine can see the socket's name. Returns -1 for a stranger. */
static int accept_from(int listener, pid_t pid)
{
    struct ucred peer;
    socklen_t peer_bytes = sizeof peer;
    int connection = accept4(listener, NULL, NULL, SOCK_CLOEXEC);

    if (connection >= 0 && (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &peer_bytes) < 0 ||
                            !scan_target_answers_as(pid, peer.pid))) {
        (void)close(connection);
        return -1;
    }
    return connection;
}

/* A request can be lost, as when glibc takes the signal over for a moment, so it is repeated. Returns the connection,
 * or -EINVAL. */
static int await_answer(int listener, struct scan_ticket ticket, struct progress *progress, struct failure *failure)
{
    for (int next_request = 0; progress->ticks < ANSWER_PATIENCE_SECONDS * TICKS_PER_SECOND;) {
        if (progress->ticks >= next_request) {
            if (scan_target_ask(progress->pid, ticket, failure) < 0)
                return -EINVAL;
            next_request = progress->ticks + TICKS_PER_SECOND;
        }

        int connection = await_input(listener, progress, "waiting for") ? accept_from(listener, progress->pid) : -1;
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
    /* In one call: with no options to wait for, the process may have answered and hung up before a second. */
    struct iovec parts[] = { { &length, sizeof length },
                             { (void *)options, strlen(options) + 1 },
                             { &secret, sizeof secret } };
    const struct timeval patience = { .tv_sec = RESULT_PATIENCE_SECONDS };

    (void)setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (sendmsg(connection, &(struct msghdr){ .msg_iov = parts, .msg_iovlen = COUNT_OF(parts) }, MSG_NOSIGNAL) < 0)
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

/* Returns a connection on which the hand-off has begun to arrive, or -EINVAL. */
static int request_scan(pid_t pid, const struct command_line *line, struct failure *failure)
{
    struct progress progress = { .pid = pid, .is_shown = isatty(STDERR_FILENO) && !line->options.quiet };
    struct scan_ticket ticket = { 0 };
    const int listener = listen_for(pid, &ticket, failure);

    if (listener < 0)
        return listener;

    int connection = await_answer(listener, ticket, &progress, failure);
    (void)close(listener);
    if (connection >= 0 && await_result(connection, line->text, ticket.secret, &progress, failure) < 0) {
        (void)close(connection);
        connection = -EINVAL;
    }
    end_progress(&progress);
    return connection;
}

static int read_pid(const struct command_line *line, pid_t *pid, struct failure *failure)
{
    const char *word = line->operand_count == 1 ? line->operands[0] : "";
    const long number = strtol(word, NULL, 10);

    if (word[strspn(word, "0123456789")] != '\0' || number <= 0 || number > INT_MAX)
        return FAIL(failure, "'leakscan scan' takes the pid of one watched process, as in: leakscan scan 4242");
    *pid = (pid_t)number;
    return 0;
}

static int scan_and_report(pid_t pid, const struct command_line *line)
{
    struct arena arena = { 0 };
    struct failure failure = { "cannot tell which user has answered." };
    struct file_rights rights = target_rights_read(pid);
    const int connection = request_scan(pid, line, &failure);
    const int status = connection >= 0 && target_rights_take_user(&arena, &rights, connection)
                           ? reporter_report_handoff(connection, &line->options, pid, &rights)
                           : failure_report(&failure);

    if (connection >= 0)
        (void)close(connection);
    if (rights.root >= 0)
        (void)close(rights.root);
    arena_release(&arena);
    return status;
}

int scan_command_main(int argc, char **argv)
{
    static struct command_line line;
    struct failure failure;
    pid_t pid = 0;
    int status;

    if (!command_line_parse_subcommand(&line, argc, argv, GROUPS_FOR_A_NEW_PROCESS, &status))
        return status;
    if (read_pid(&line, &pid, &failure) < 0 || scan_target_check(&pid, &failure) < 0)
        return failure_report(&failure);
    /* A bad file should not cost the process a scan. */
    status = preflight_check_files(&line.options, 0, NULL);
    if (status != 0)
        return status;
    return scan_and_report(pid, &line);
}
