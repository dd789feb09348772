#include "cli/scan_target.h"

#include "common/scan_protocol.h"
#include "common/task_path.h"
#include "common/wildcard.h"
#include "outside/process/process_status.h"
#include "platform/platform.h"
#include "report/base/process_mappings.h"

#include <dirent.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

pid_t scan_target_find_thread(pid_t pid, bool *takes_signal)
{
    char path[TASK_PATH_BYTES];
    struct process_status status;
    pid_t found = 0;
    long fewest_filters = LONG_MAX;
    DIR *tasks = opendir(task_path(path, pid, 0, "task").data);

    *takes_signal = false;
    for (const struct dirent *task; tasks != NULL && fewest_filters > 0 && (task = readdir(tasks)) != NULL;) {
        pid_t thread = (pid_t)strtol(task->d_name, NULL, 10);

        if (thread <= 0 || !process_status_read(thread, &status) || process_status_has_ended(&status))
            continue;
        if (found == 0)
            found = thread;
        if (!(status.blocked & signal_bit(PRIVATE_SIGNAL)) && status.filter_count < fewest_filters) {
            found = thread;
            fewest_filters = status.filter_count;
            *takes_signal = true;
        }
    }
    if (tasks != NULL)
        (void)closedir(tasks);
    return found;
}

/* glibc too can catch both of our signals, so the library must also be among the mappings. Those can be read only with
 * the right to trace, and while the thread lives. Otherwise the two signals must be evidence enough. */
static bool may_be_watched(pid_t thread)
{
    struct arena arena = { 0 };
    const struct list *mappings = &process_mappings_read(&arena, thread)->mappings;
    const bool is_unknown = mappings->count == 0;
    bool is_found = false, is_switched_off = false;

    for (size_t i = 0; i < mappings->count; i++) {
        const struct mapping *mapping = (const struct mapping *)mappings->items + i;

        if (strstr(mapping->name, PRESENCE_MAPPING) != NULL &&
            strstr(path_last_component(mapping->name), ATTACHED_PREFIX) == NULL) {
            is_found = true;
            is_switched_off |= (mapping->flags & MAPPING_WRITE_ONLY) != 0;
        }
    }
    arena_release(&arena);
    return !is_switched_off && (is_found || is_unknown);
}

static bool shows_signs(const struct process_status *status, pid_t thread)
{
    const uint64_t signs = signal_bit(PRIVATE_SIGNAL) | signal_bit(PRESENCE_SIGNAL);

    return (status->caught & signs) == signs && may_be_watched(thread);
}

bool scan_target_is_watched(pid_t pid)
{
    struct process_status status;
    bool takes_signal;

    return process_status_read(pid, &status) && shows_signs(&status, scan_target_find_thread(pid, &takes_signal));
}

/* The first thread's status speaks for the process, even after that thread has ended. Any other may end at any time. */
int scan_target_check(pid_t *pid, struct failure *failure)
{
    struct process_status status;
    bool takes_signal;

    if (!process_status_read(*pid, &status) || !process_status_read(status.process, &status) ||
        (process_status_has_ended(&status) && status.thread_count <= 1))
        return FAIL(failure, "there is no running process %d. Check the pid, and that /proc is mounted.", *pid);
    *pid = status.process;
    if (kill(*pid, 0) < 0)
        return FAIL(failure, "cannot signal process %d (%s). Ask as its user, or as root.", *pid, strerror(errno));

    const pid_t thread = scan_target_find_thread(*pid, &takes_signal);
    if (!shows_signs(&status, thread))
        return FAIL(failure,
                    "process %d is not watched, and was left alone. 'leakscan scan --outside %d' finds its leaks now, "
                    "and 'leakscan attach %d' gives new ones their stacks. If it was started with libleakscan.so, see "
                    "that neither `off` nor `only` leaves it out.",
                    *pid, *pid, *pid);
    if (process_status_read(thread, &status) && status.state == 'T')
        return FAIL(failure, "process %d is stopped. Let it continue (kill -CONT %d), and ask again.", *pid, *pid);
    return 0;
}
