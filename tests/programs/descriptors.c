/* descriptors: leaves file descriptors open. It prints the number of each, and the function that made it. */
#include "scenario.h"

#include <dirent.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <sys/un.h>

#define LEAVE(function, ...) announce(#function, function(__VA_ARGS__))

static OWN_FRAME int announce(const char *function, int descriptor)
{
    REQUIRE(descriptor >= 0);
    dprintf(STDOUT_FILENO, "%d %s\n", descriptor, function);
    return descriptor;
}

static OWN_FRAME void announce_pair(const char *function, const int *pair, int result)
{
    REQUIRE(result == 0);
    announce(function, pair[0]);
    announce(function, pair[1]);
}

static OWN_FRAME void pass_to_self(const int *pair, int descriptor)
{
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(sizeof descriptor)];
    } control = { { .cmsg_len = CMSG_LEN(sizeof descriptor), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS } };
    char byte = 0;
    struct msghdr message = { .msg_iov = &(struct iovec){ &byte, 1 },
                              .msg_iovlen = 1,
                              .msg_control = &control,
                              .msg_controllen = sizeof control };

    memcpy(CMSG_DATA(&control.header), &descriptor, sizeof descriptor);
    REQUIRE(sendmsg(pair[0], &message, 0) == 1 && recvmsg(pair[1], &message, 0) == 1);
    memcpy(&descriptor, CMSG_DATA(&control.header), sizeof descriptor);
    announce("recvmsg", descriptor);
}

SCENARIO(leaves_every_kind)
{
    static FILE *stream;
    static DIR *directory;
    char name[] = "temporary-XXXXXX";
    int pair[2];
    sigset_t signals;
    const int file = LEAVE(open, "/dev/null", O_RDONLY);

    REQUIRE(sigemptyset(&signals) == 0);
    LEAVE(openat, AT_FDCWD, "/dev/zero", O_RDONLY);
    LEAVE(creat, "made", S_IRUSR);
    LEAVE(mkstemp, name);
    LEAVE(dup, file);
    LEAVE(dup2, file, 100);
    LEAVE(fcntl, file, F_DUPFD_CLOEXEC, 200);
    LEAVE(eventfd, 0, 0);
    LEAVE(epoll_create1, 0);
    LEAVE(signalfd, -1, &signals, 0);
    LEAVE(timerfd_create, CLOCK_MONOTONIC, 0);
    LEAVE(inotify_init1, 0);
    LEAVE(memfd_create, "memory", 0);
    LEAVE(socket, AF_INET, SOCK_DGRAM, 0);
    announce("syscall", (int)syscall(SYS_memfd_create, "by number", 0));
    announce_pair("pipe", pair, pipe(pair));
    announce_pair("socketpair", pair, socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
    pass_to_self(pair, file);
    REQUIRE((stream = fopen("/dev/null", "r")) != NULL && (directory = opendir("/")) != NULL);
    announce("fopen", fileno(stream));
    announce("opendir", dirfd(directory));
}

SCENARIO(closes_all)
{
    REQUIRE(close(open("/dev/null", O_RDONLY)) == 0);
    REQUIRE(fclose(fopen("/dev/null", "r")) == 0);
}

SCENARIO(opens)
{
    for (char **path = scenario_arguments; *path != NULL; path++)
        LEAVE(open, *path, O_RDONLY | O_CREAT, S_IRUSR);
}

/* The second has the number of the first, which was opened by a call that is seen. */
SCENARIO(opens_by_instruction)
{
    const long arguments[6] = { CPU_OPEN_ARGUMENTS("/dev/zero", O_RDONLY) };

    REQUIRE(close(open("/dev/null", O_RDONLY)) == 0);
    announce("none", (int)cpu_system_call(CPU_SYS_OPEN, arguments));
}

SCENARIO(connects)
{
    struct sockaddr_in address = { .sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
    const struct sockaddr_un local = { AF_UNIX, "meeting" };
    socklen_t size = sizeof address;
    const int listener = socket(AF_INET, SOCK_STREAM, 0);

    REQUIRE(bind(listener, (struct sockaddr *)&address, size) == 0 && listen(listener, 1) == 0);
    REQUIRE(getsockname(listener, (struct sockaddr *)&address, &size) == 0);
    REQUIRE(connect(socket(AF_INET, SOCK_STREAM, 0), (struct sockaddr *)&address, size) == 0);
    REQUIRE(bind(socket(AF_UNIX, SOCK_STREAM, 0), (const struct sockaddr *)&local, sizeof local) == 0);
    dprintf(STDOUT_FILENO, "%d\n", ntohs(address.sin_port));
}

SCENARIO(uses_all_up)
{
    REQUIRE(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 64, 64 }) == 0);
    while (open("/dev/null", O_RDONLY) >= 0)
        continue;
}

SCENARIO(serves)
{
    do
        LEAVE(open, "/dev/null", O_RDONLY);
    while (await_line());
}
