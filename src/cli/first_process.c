#include "cli/first_process.h"

#include "common/handoff.h"
#include "common/options/match_marker.h"
#include "report/base/failure.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

const char *first_process_make_marker(struct arena *arena)
{
    const char *directory = getenv("TMPDIR");
    char *path =
        arena_format(arena, "%s/leakscan-only-XXXXXX", directory != NULL && *directory == '/' ? directory : "/tmp");
    const int file = mkstemp(path);

    if (file < 0) {
        message_write(stderr, arena_format(arena,
                                           "cannot make %s (%s), so the run will pass even if `only` matches no "
                                           "program. Set TMPDIR.",
                                           path, strerror(errno)));
        return NULL;
    }
    /* A watched program that has changed its user may be unable to remove the marker, and writes to it instead. */
    (void)fchmod(file, S_IRUSR | S_IWUSR | S_IWGRP | S_IWOTH);
    (void)close(file);
    return path;
}

/* Passes signals on to the child, except those of the terminal (SI_KERNEL): they go to the whole foreground process
 * group, so the child would get them twice. */
static int await_child(pid_t child, const sigset_t *signals)
{
    siginfo_t received;
    int status = 0;

    while (waitpid(child, &status, WNOHANG) == 0)
        if (sigwaitinfo(signals, &received) > 0 && received.si_signo != SIGCHLD && received.si_code != SI_KERNEL)
            (void)kill(child, received.si_signo);
    return status;
}

/* Ends as the child did, so that our parent sees the same status. We dump no core, which could overwrite the
 * child's. */
static _Noreturn void end_as(int status)
{
    sigset_t fatal;

    if (WIFSIGNALED(status)) {
        (void)prctl(PR_SET_DUMPABLE, 0);
        (void)signal(WTERMSIG(status), SIG_DFL);
        (void)sigemptyset(&fatal);
        (void)sigaddset(&fatal, WTERMSIG(status));
        (void)sigprocmask(SIG_UNBLOCK, &fatal, NULL);
        (void)raise(WTERMSIG(status));
    }
    exit(WIFEXITED(status) ? WEXITSTATUS(status) : STATUS_CHECK_FAILED);
}

void first_process_supervise(const char *marker, const char *only)
{
    static const int numbers[] = { SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM };
    struct sigaction on_child_end;
    struct failure failure;
    sigset_t signals, mask;

    (void)sigemptyset(&signals);
    for (size_t index = 0; index < LENGTH_OF(numbers); index++)
        (void)sigaddset(&signals, numbers[index]);
    (void)sigprocmask(SIG_BLOCK, &signals, &mask);
    (void)sigaction(SIGCHLD, &(struct sigaction){ .sa_handler = SIG_DFL }, &on_child_end);

    const pid_t child = fork();
    if (child < 0) {
        failure_describe(&failure, "cannot start a process (%s)", strerror(errno));
        (void)unlink(marker);
        exit(failure_report(&failure));
    }
    if (child == 0) {
        (void)prctl(PR_SET_PDEATHSIG, SIGKILL);
        (void)sigaction(SIGCHLD, &on_child_end, NULL);
        (void)sigprocmask(SIG_SETMASK, &mask, NULL);
        return;
    }

    const int status = await_child(child, &signals);
    if (!match_marker_conclude(marker, only, failure.message) && WIFEXITED(status))
        exit(failure_report(&failure));
    end_as(status);
}
