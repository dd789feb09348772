/* `parent WAY PROGRAM` starts a child in one of libc's ways, and requires that it succeeds. With fewer arguments it
 * prints its LD_PRELOAD instead. It needs only POSIX, so that any C library builds it. */
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static pid_t start(const char *way, char **arguments)
{
    pid_t child = -1;

    if (strcmp(way, "posix_spawn") == 0)
        return posix_spawn(&child, arguments[0], NULL, NULL, arguments, environ) == 0 ? child : -1;
    if (strcmp(way, "posix_spawnp") == 0)
        return posix_spawnp(&child, arguments[0], NULL, NULL, arguments, environ) == 0 ? child : -1;
    if ((child = fork()) != 0)
        return child;
    if (strcmp(way, "execv") == 0)
        execv(arguments[0], arguments);
    else if (strcmp(way, "execlp") == 0)
        execlp(arguments[0], arguments[0], NULL);
    else if (strcmp(way, "system") == 0)
        _exit(system(arguments[0]) != 0); /* NOLINT: it is one of the ways. */
    _exit(1);
}

int main(int argument_count, char **arguments)
{
    int status = 1;

    if (argument_count < 3)
        return printf("child has [%s]\n", getenv("LD_PRELOAD") != NULL ? getenv("LD_PRELOAD") : "") < 0;
    return waitpid(start(arguments[1], arguments + 2), &status, 0) < 0 || status != 0;
}
