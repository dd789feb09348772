#include "report/base/file_access.h"

#include "report/base/descriptor_passing.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    PATIENCE_MS = 3000,
    MOST_FAILURES = 3,
};

static bool start_opener(struct file_access *access)
{
    int sockets[2];

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, sockets) < 0)
        return false;

    const pid_t child = fork();
    if (child == 0)
        file_opener_serve(sockets[1], access->rights);
    (void)close(sockets[1]);
    if (child < 0) {
        (void)close(sockets[0]);
        return false;
    }
    access->opener = child;
    access->socket = sockets[0];
    return true;
}

/* A child in an uninterruptible wait, as on a file system that does not answer, outlives SIGKILL. So it gets a moment
 * to hang up its socket, and is not waited for beyond that. */
void file_access_close(struct file_access *access)
{
    int descriptor;
    char nothing;

    if (access->opener == 0)
        return;
    (void)kill(access->opener, SIGKILL);
    (void)descriptor_receive(access->socket, PATIENCE_MS / 10, &descriptor, &nothing, sizeof nothing);
    (void)waitpid(access->opener, NULL, WNOHANG);
    (void)close(access->socket);
    access->opener = 0;
}

/* A relative path counts from our own directory, but must be one that the process could follow from the root. */
static bool make_absolute(const char *path, char absolute[PATH_MAX])
{
    char directory[PATH_MAX] = "";

    if (path[0] != '/' && getcwd(directory, sizeof directory) == NULL)
        return false;
    return snprintf(absolute, PATH_MAX, "%s%s%s", directory, path[0] != '/' ? "/" : "", path) < PATH_MAX;
}

int file_access_open(struct file_access *access, const char *path, struct opened_file *file)
{
    char absolute[PATH_MAX];
    int descriptor = -1;

    if (access == NULL)
        return file_opener_open(path, file);
    if (access->failures == MOST_FAILURES || !make_absolute(path, absolute))
        return -1;
    if ((access->opener == 0 && !start_opener(access)) ||
        !descriptor_send(access->socket, -1, absolute, strlen(absolute)) ||
        !descriptor_receive(access->socket, PATIENCE_MS, &descriptor, file, sizeof *file)) {
        access->failures++;
        file_access_close(access);
    }
    return descriptor;
}
