/* scan_target: finds out whether a process is watched, and sends it the request for a scan.
 * Context: ordinary process. */
#include "cli/scan_target.h"

#include "common/call_hint.h"
#include "common/scan_protocol.h"

#include <dirent.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* libc blocks every signal for moments, and so do we during a scan. */
enum {
    LOOKS_AT_BLOCKED_SIGNALS = 20,
    MICROSECONDS_BETWEEN_LOOKS = 10000,
    LOOKS_FOR_A_STOP = 200
};

struct status {
    char state;
    pid_t process;
    pid_t parent;
    long thread_count; /* Zero for a thread that is just ending, whose signal sets then read as empty. */
    long filter_count; /* Of seccomp. */
    uint64_t blocked;
    uint64_t caught;
    uint64_t pending;
    uint64_t capabilities;
};

static uint64_t bit_of(int signal_number)
{
    return UINT64_C(1) << (signal_number - 1);
}

static FILE *open_in_proc(pid_t id, const char *name)
{
    char path[PATH_MAX];

    (void)snprintf(path, sizeof path, "/proc/%d/%s", id, name);
    return fopen(path, "re");
}

static const char *value_after(const char *line, const char *key)
{
    return strncmp(line, key, strlen(key)) == 0 ? line + strlen(key) + strspn(line + strlen(key), " \t") : NULL;
}

static bool read_status(pid_t id, struct status *status)
{
    FILE *file = open_in_proc(id, "status");
    char *line = NULL;
    size_t capacity = 0;

    *status = (struct status){ 0 };
    if (file == NULL)
        return false;
    for (const char *value; getline(&line, &capacity, file) > 0;) {
        if ((value = value_after(line, "State:")) != NULL)
            status->state = value[0];
        else if ((value = value_after(line, "Tgid:")) != NULL)
            status->process = (pid_t)strtol(value, NULL, 10);
        else if ((value = value_after(line, "PPid:")) != NULL)
            status->parent = (pid_t)strtol(value, NULL, 10);
        else if ((value = value_after(line, "Threads:")) != NULL)
            status->thread_count = strtol(value, NULL, 10);
        else if ((value = value_after(line, "Seccomp:")) != NULL ||
                 (value = value_after(line, "Seccomp_filters:")) != NULL)
            status->filter_count += strtol(value, NULL, 10);
        else if ((value = value_after(line, "SigBlk:")) != NULL)
            status->blocked = strtoull(value, NULL, 16);
        else if ((value = value_after(line, "CapEff:")) != NULL)
            status->capabilities = strtoull(value, NULL, 16);
        else if ((value = value_after(line, "SigCgt:")) != NULL)
            status->caught = strtoull(value, NULL, 16);
        else if ((value = value_after(line, "SigPnd:")) != NULL || (value = value_after(line, "ShdPnd:")) != NULL)
            status->pending |= strtoull(value, NULL, 16);
    }
    free(line);
    (void)fclose(file);
    return status->process != 0;
}

static bool has_ended(const struct status *status)
{
    return status->state == 'Z' || status->state == 'X' || status->thread_count == 0;
}

/* Returns a live thread, or 0. If any takes the private signal, it is such a one, and *takes_signal is true. The
 * scan inherits that thread's seccomp filters, so the one with the fewest is chosen. */
static pid_t find_thread(pid_t pid, bool *takes_signal)
{
    char path[PATH_MAX];
    struct status status;
    pid_t found = 0;
    long fewest_filters = LONG_MAX;

    (void)snprintf(path, sizeof path, "/proc/%d/task", pid);

    DIR *tasks = opendir(path);
    *takes_signal = false;
    for (const struct dirent *task; tasks != NULL && fewest_filters > 0 && (task = readdir(tasks)) != NULL;) {
        pid_t thread = (pid_t)strtol(task->d_name, NULL, 10);

        if (thread <= 0 || !read_status(thread, &status) || has_ended(&status))
            continue;
        if (found == 0)
            found = thread;
        if (!(status.blocked & bit_of(PRIVATE_SIGNAL)) && status.filter_count < fewest_filters) {
            found = thread;
            fewest_filters = status.filter_count;
            *takes_signal = true;
        }
    }
    if (tasks != NULL)
        (void)closedir(tasks);
    return found;
}

/* Mappings can be read only with the right to trace, and while the thread lives. Otherwise the two signals must be
 * evidence enough. */
static bool may_be_watched(pid_t thread)
{
    FILE *maps = open_in_proc(thread, "maps");
    char *line = NULL;
    size_t capacity = 0;
    bool is_found = false, is_switched_off = false, is_empty = true;

    if (maps == NULL)
        return true;
    for (; getline(&line, &capacity, maps) > 0; is_empty = false) {
        if (strstr(line, PRESENCE_MAPPING) != NULL) {
            is_found = true;
            is_switched_off |= strstr(line, ABSENCE_PERMISSIONS) != NULL;
        }
    }

    const bool is_unknown = is_empty || ferror(maps);
    free(line);
    (void)fclose(maps);
    return !is_switched_off && (is_found || is_unknown);
}

/* The first thread's status speaks for the process, even after that thread has ended. Any other may end at any time. */
int scan_target_check(pid_t *pid, struct failure *failure)
{
    const uint64_t signs = bit_of(PRIVATE_SIGNAL) | bit_of(PRESENCE_SIGNAL);
    struct status status;
    bool takes_signal;

    if (!read_status(*pid, &status) || !read_status(status.process, &status) ||
        (has_ended(&status) && status.thread_count <= 1))
        return FAIL(failure, "there is no running process %d. Check the pid, and that /proc is mounted.", *pid);
    *pid = status.process;
    if (kill(*pid, 0) < 0)
        return FAIL(failure, "cannot signal process %d (%s). Ask as its user, or as root.", *pid, strerror(errno));

    const pid_t thread = find_thread(*pid, &takes_signal);
    if ((status.caught & signs) != signs || !may_be_watched(thread))
        return FAIL(failure,
                    "process %d is not watched, and was left alone. Start it with LD_PRELOAD=libleakscan.so or with "
                    "'leakscan run', and see that neither `off` nor `only` leaves it out.",
                    *pid);
    if (read_status(thread, &status) && status.state == 'T')
        return FAIL(failure, "process %d is stopped. Let it continue (kill -CONT %d), and ask again.", *pid, *pid);
    return 0;
}

static siginfo_t request_with(struct scan_ticket ticket, uint64_t call_hint)
{
    siginfo_t request = scan_protocol_signal(ticket.token, (struct scan_signal_extras){ ticket.secret, call_hint });

    request.si_pid = getpid();
    request.si_uid = geteuid();
    return request;
}

static bool await_stop(pid_t thread, int *intercepted_signal)
{
    int status = 0;

    for (int look = 0; look < LOOKS_FOR_A_STOP && waitpid(thread, &status, __WALL | WNOHANG) == 0; look++)
        (void)usleep(MICROSECONDS_BETWEEN_LOOKS);
    *intercepted_signal = WIFSTOPPED(status) && status >> 16 == 0 ? WSTOPSIG(status) : 0;
    return WIFSTOPPED(status);
}

/* For a program that blocks even what libc would not let it. The handler blocks the signal again. */
static int ask_by_tracing(pid_t pid, pid_t thread, struct scan_ticket ticket, struct failure *failure)
{
    const uint64_t call_hint = call_hint_for_thread(pid, thread);
    uint64_t mask = 0;
    int intercepted_signal = 0;
    bool is_sent = false;

    if (ptrace(PTRACE_SEIZE, thread, NULL, NULL) == 0 && ptrace(PTRACE_INTERRUPT, thread, NULL, NULL) == 0 &&
        await_stop(thread, &intercepted_signal) && ptrace(PTRACE_GETSIGMASK, thread, sizeof mask, &mask) == 0) {
        ticket.token |= mask & bit_of(PRIVATE_SIGNAL) ? SCAN_TOKEN_WAS_BLOCKED : 0;

        siginfo_t request = request_with(ticket, call_hint);
        mask &= ~bit_of(PRIVATE_SIGNAL);
        is_sent = syscall(SYS_rt_tgsigqueueinfo, pid, thread, PRIVATE_SIGNAL, &request) == 0 &&
                  ptrace(PTRACE_SETSIGMASK, thread, sizeof mask, &mask) == 0;
    }

    const int error = errno;
    (void)ptrace(PTRACE_DETACH, thread, NULL, (void *)(intptr_t)intercepted_signal);
    if (!is_sent)
        return FAIL(failure, "process %d blocks every signal, and cannot be traced (%s). Ask as root.", pid,
                    strerror(error));
    return 0;
}

int scan_target_ask(pid_t pid, struct scan_ticket ticket, struct failure *failure)
{
    struct status status;
    bool takes_signal = false;
    pid_t thread = 0, previous_thread = 0;

    for (int look = 0; look < LOOKS_AT_BLOCKED_SIGNALS && !takes_signal; look++) {
        if (look > 0)
            (void)usleep(MICROSECONDS_BETWEEN_LOOKS);
        previous_thread = thread;
        thread = find_thread(pid, &takes_signal);
    }
    /* The process may have run another program since it was last checked. */
    if (scan_target_check(&pid, failure) < 0)
        return -EINVAL;
    if (!takes_signal && thread != 0 && thread == previous_thread)
        return ask_by_tracing(pid, thread, ticket, failure);
    if (read_status(takes_signal ? thread : pid, &status) && (status.pending & bit_of(PRIVATE_SIGNAL)))
        return 0;

    siginfo_t request = request_with(ticket, call_hint_for_thread(pid, thread));
    /* A signal to the process can wake one thread and be taken by another, and then no handler mends the wait that it
     * broke. So that is only for when the thread has ended meanwhile. */
    if (takes_signal && syscall(SYS_rt_tgsigqueueinfo, pid, thread, PRIVATE_SIGNAL, &request) == 0)
        return 0;
    if (syscall(SYS_rt_sigqueueinfo, pid, PRIVATE_SIGNAL, &request) < 0)
        return FAIL(failure, "cannot signal process %d (%s). Check ulimit -i.", pid, strerror(errno));
    return 0;
}

bool scan_target_answers_as(pid_t pid, pid_t peer)
{
    struct status status;

    return peer == pid || (read_status(peer, &status) && status.parent == pid);
}

pid_t scan_target_live_thread(pid_t pid)
{
    bool takes_signal;

    return find_thread(pid, &takes_signal);
}

uint64_t scan_target_capabilities(pid_t pid)
{
    struct status status;

    return read_status(pid, &status) ? status.capabilities : 0;
}

bool scan_target_shares_namespace(pid_t pid, const char *kind)
{
    char own_path[PATH_MAX], their_path[PATH_MAX];
    struct stat own, theirs;

    (void)snprintf(own_path, sizeof own_path, "/proc/self/ns/%s", kind);
    (void)snprintf(their_path, sizeof their_path, "/proc/%d/ns/%s", pid, kind);
    return stat(own_path, &own) < 0 || stat(their_path, &theirs) < 0 || own.st_ino == theirs.st_ino;
}
