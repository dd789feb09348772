#include "cli/scan_socket.h"

#include "common/scan_protocol.h"
#include "common/task_path.h"
#include "outside/process/process_status.h"
#include "report/base/descriptor_passing.h"

#include <fcntl.h>
#include <sched.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    WAITING_PEERS = 8,
    NAMESPACE_PATIENCE_MS = 10000,
};

static bool enter_namespace(pid_t pid, const char *name)
{
    char path[TASK_PATH_BYTES];
    int descriptor = open(task_path(path, pid, 0, name).data, O_RDONLY | O_CLOEXEC);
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
        if (enter_namespace(pid, "ns/net") || (enter_namespace(pid, "ns/user") && enter_namespace(pid, "ns/net")))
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

int scan_socket_listen(pid_t pid, struct scan_ticket *ticket, struct failure *failure)
{
    struct sockaddr_un address;
    const bool shares_network = process_status_shares_namespace(pid, "ns/net");
    const int listener = shares_network ? open_socket() : open_socket_beside(pid);

    if (listener < 0 && !shares_network)
        return FAIL(
            failure,
            "process %d has a network namespace of its own, which cannot be entered. Ask as root, or from inside "
            "its container.",
            pid);
    if (getrandom(ticket, sizeof *ticket, 0) != sizeof *ticket)
        return FAIL(failure, "cannot get a random number (%s).", strerror(errno));
    /* The top bit keeps the token apart from the small values that the library sends itself. */
    ticket->token = (ticket->token | UINT64_C(1) << 63) & ~SCAN_TOKEN_WAS_BLOCKED;

    const socklen_t address_bytes = scan_protocol_address(ticket->token, &address);
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, address_bytes) < 0 ||
        listen(listener, WAITING_PEERS) < 0)
        return FAIL(failure, "cannot open a socket for the answer (%s).", strerror(errno));
    return listener;
}

/* Whether `peer` is the process or a child of it, as the one that makes its scan is. */
static bool answers_for(pid_t pid, pid_t peer)
{
    struct process_status status;

    return peer == pid || (process_status_read(peer, &status) && status.parent == pid);
}

int scan_socket_accept(int listener, pid_t pid)
{
    struct ucred peer;
    socklen_t peer_bytes = sizeof peer;
    int connection = accept4(listener, NULL, NULL, SOCK_CLOEXEC);

    if (connection >= 0 &&
        (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &peer_bytes) < 0 || !answers_for(pid, peer.pid))) {
        (void)close(connection);
        return -1;
    }
    return connection;
}
