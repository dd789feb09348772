#include "follow/guardian.h"

#include <sys/wait.h>
#include <unistd.h>

#include "follow/tracing/crew.h"

void guardian_stay_behind(pid_t program)
{
    static struct crew crew;
    const pid_t follower = fork();
    int status = 0;

    if (follower <= 0)
        return;
    close(STDOUT_FILENO);
    if (waitpid(follower, &status, 0) == follower && WIFSIGNALED(status)) {
        crew_start_ticks(NULL);
        crew_gather(&crew, program);
        crew_disband(&crew);
    }
    _exit(0);
}
