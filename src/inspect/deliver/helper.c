#include "inspect/deliver/helper.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/bounded_text.h"
#include "image/own/scan_memory.h"
#include "inspect/deliver/own_handoff.h"
#include "inspect/process/child_process.h"
#include "inspect/process/scan_process.h"
#include "inspect/process/workspace.h"
#include "track/program/linkage.h"
#include "track/program/settings.h"

enum {
    STANDARD_DESCRIPTORS = 3
};

struct launch {
    const char *arguments[MOST_OPTION_SOURCES + 3];
    const char **environment;
    int descriptors[STANDARD_DESCRIPTORS]; /* -1 for /dev/null. */
    int error;
};

static char command_path[PATH_MAX];

static struct stat first_root, first_command;

void helper_locate(void)
{
    static atomic_flag is_done = ATOMIC_FLAG_INIT;

    if (atomic_flag_test_and_set(&is_done))
        return;
    linkage_find_command(settings_variable("PATH"), command_path);
    SYSCALL(newfstatat, AT_FDCWD, "/", &first_root);
    SYSCALL(newfstatat, AT_FDCWD, command_path, &first_command);
}

static bool is_still(const char *path, const struct stat *first)
{
    struct stat status = { 0 };

    SYSCALL(newfstatat, AT_FDCWD, path, &status);
    return status.st_dev == first->st_dev && status.st_ino == first->st_ino;
}

static bool is_passed_on(const char *variable)
{
    static const char *const withheld[] = { "LD_PRELOAD=", "LD_AUDIT=",       "LD_DEBUG",
                                            "MALLOC_",     "GLIBC_TUNABLES=", (OPTIONS_VARIABLE "=") };

    for (size_t i = 0; i < COUNT_OF(withheld); i++)
        if (starts_with(variable, withheld[i]))
            return false;
    return !settings.is_privileged;
}

/* The command is told to be off, in case /etc/ld.so.preload brings the library in. */
void helper_fill_environment(const char **environment, size_t capacity)
{
    size_t count = 0;

    environment[count++] = OPTIONS_VARIABLE "=off";
    for (size_t i = 0; settings.environment[i] != NULL && count + 1 < capacity; i++)
        if (is_passed_on(settings.environment[i]))
            environment[count++] = settings.environment[i];
    environment[count] = NULL;
}

static const char **make_environment(void)
{
    static const char *bare[2];
    size_t capacity = COUNT_OF(bare);

    for (size_t i = 0; settings.environment[i] != NULL; i++)
        capacity++;

    const char **environment = scan_memory_take(capacity * sizeof *environment);

    helper_fill_environment(environment != NULL ? environment : bare, environment != NULL ? capacity : COUNT_OF(bare));
    return environment != NULL ? environment : bare;
}

/* After chroot, the path may lead to anybody's file. So either the root directory or the file must be the one that
 * start-up saw. */
const char *helper_find_command(void)
{
    return is_still("/", &first_root) || is_still(command_path, &first_command) ? command_path : NULL;
}

static int become_command(void *argument)
{
    struct launch *launch = argument;
    long moved[STANDARD_DESCRIPTORS];

    for (int i = 0; i < STANDARD_DESCRIPTORS; i++) {
        int descriptor = launch->descriptors[i] >= 0 ? launch->descriptors[i] : platform_open("/dev/null", O_RDWR);

        moved[i] = SYSCALL(fcntl, descriptor, F_DUPFD_CLOEXEC, STANDARD_DESCRIPTORS);
    }
    for (int i = 0; i < STANDARD_DESCRIPTORS; i++)
        if (SYSCALL(dup2, moved[i], i) < 0)
            SYSCALL(close, i);
    platform_set_signal_mask(ALL_SIGNALS); /* See cli/helper_signals.h. */
    launch->error = (int)SYSCALL(execve, command_path, launch->arguments, launch->environment);
    return STATUS_CANNOT_EXECUTE;
}

/* Returns the helper's pid, or a negative errno. exec sets a process's exit signal to SIGCHLD (de_thread in the
 * kernel), so the program would notice a helper that was its child. The parent is always a process of ours. */
static pid_t start(struct launch *launch)
{
    if (helper_find_command() == NULL)
        return -ENOENT;
    launch->arguments[0] = "leakscan";
    launch->environment = make_environment();

    scan_process_defer_abandoning();

    pid_t child = (pid_t)platform_clone(CLONE_VM | CLONE_VFORK | SIGCHLD, TOP_OF(workspace.spare_stack), NULL, NULL,
                                        become_command, launch);
    scan_process_adopt(child, false);
    scan_process_allow_abandoning();
    if (child < 0 || launch->error == 0)
        return child;
    child_process_await(child, platform_monotonic_ns() + NS_PER_SECOND);
    return launch->error;
}

static int run_check(void *unused)
{
    struct launch launch = { .arguments[1] = HANDOFF_HELPER_CHECK, .descriptors = { -1, -1, STDERR_FILENO } };

    (void)unused;
    scan_process_settle();
    child_process_keep_descriptors(STDERR_FILENO, -1);
    for (size_t i = 0; settings.sources[i] != NULL; i++)
        launch.arguments[i + 2] = settings.sources[i];

    pid_t child = start(&launch);
    int status =
        child < 0 ? 0 : child_process_await(child, platform_monotonic_ns() + HELPER_PATIENCE_SECONDS * NS_PER_SECOND);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 0;
}

/* If the command cannot be run, the report will say so. */
void helper_check_input_files(void)
{
    signal_set mask = platform_set_signal_mask(ALL_SIGNALS);
    int status = scan_process_run(run_check, NULL, NULL);

    scan_memory_release();
    platform_set_signal_mask(mask);
    if (status > 0 && WIFEXITED(status) && WEXITSTATUS(status) == STATUS_CHECK_FAILED)
        SYSCALL(exit_group, STATUS_CHECK_FAILED);
}

static bool converse(int socket, const struct outcome *outcome, struct handoff_verdict *answer)
{
    const struct timeval patience = { .tv_sec = HELPER_PATIENCE_SECONDS };
    struct handoff_verdict verdict = { 0 };
    long length;

    SYSCALL(setsockopt, socket, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    SYSCALL(setsockopt, socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (own_handoff_send(outcome, socket) < 0)
        return false;
    SYSCALL(shutdown, socket, SHUT_WR);
    do
        length = SYSCALL(recvfrom, socket, &verdict, sizeof verdict, MSG_WAITALL);
    while (length == -EINTR);
    if (length != (long)sizeof verdict || verdict.magic != HANDOFF_MAGIC)
        return false;
    *answer = verdict;
    return true;
}

void helper_start(struct helper *helper)
{
    int sockets[2] = { -1, -1 };

    helper->id = (pid_t)SYSCALL(socketpair, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, sockets);
    if (helper->id < 0)
        return;

    struct launch launch = { .arguments[1] = HANDOFF_HELPER_REPORT,
                             .descriptors = { sockets[1], helper->report_descriptor, helper->error_descriptor } };
    helper->id = start(&launch);
    helper->socket = sockets[0];
    SYSCALL(close, sockets[1]);
}

int helper_report(struct helper *helper, const struct outcome *outcome, struct handoff_verdict *verdict,
                  const char **problem)
{
    if (helper->id == 0)
        helper_start(helper);
    *problem = "cannot start the leakscan command that goes with the library";
    if (helper->id < 0)
        return helper->id;
    *problem = "the leakscan command ended before it had written the report";

    const int result = converse(helper->socket, outcome, verdict) ? 0 : -EPIPE;
    SYSCALL(close, helper->socket);
    child_process_await(helper->id, platform_monotonic_ns() + NS_PER_SECOND);
    return result;
}
