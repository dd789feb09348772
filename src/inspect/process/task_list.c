#include "inspect/process/task_list.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "image/proc_files.h"
#include "inspect/process/errands.h"

enum {
    STATUS_BYTES = 256,
    FIELDS_FROM_STATE_TO_FLAGS = 6,
    KERNEL_FLAG_IO_WORKER = 0x10,
    KERNEL_FLAG_USER_WORKER = 0x4000,
};

static bool can_open(const char *path)
{
    const int descriptor = platform_open(path, O_RDONLY);

    if (descriptor >= 0)
        SYSCALL(close, descriptor);
    return descriptor >= 0;
}

long task_list_run_with_access(const char *path, long (*function)(void *), void *argument)
{
    if (can_open(path))
        return function(argument);

    const long result = errand_run(function, argument);
    return result == -EPERM ? function(argument) : result;
}

/* Otherwise /proc belongs to another PID namespace, and our ids are other processes' there. */
static bool is_proc_ours(void)
{
    char name[TASK_PATH_BYTES] = "";
    const char *digits = name;

    return SYSCALL(readlinkat, AT_FDCWD, "/proc/self", name, sizeof name - 1) > 0 &&
           (long)text_take_number(&digits, 10) == SYSCALL(getpid);
}

bool task_list_is_hidden(pid_t process)
{
    char path[TASK_PATH_BYTES];

    return !can_open(task_path(path, process, 0, "task").data) && is_proc_ours();
}

struct listing {
    char path[TASK_PATH_BYTES];
    struct list *ids;
};

static long list_threads(void *argument)
{
    struct listing *listing = argument;
    const int result = proc_list_numbers(listing->path, SIZE_MAX, listing->ids);

    return result == 0 && !is_proc_ours() ? -ESRCH : result;
}

int task_list_read(pid_t process, struct list *ids)
{
    struct listing listing = { .ids = ids };

    return (int)task_list_run_with_access(task_path(listing.path, process, 0, "task").data, list_threads, &listing);
}

/* Reads a thread's stat file. io_uring's workers (PF_IO_WORKER) and vhost's (PF_USER_WORKER) are listed among the
 * process's threads, but run only in the kernel, so a scan must not wait for them to stop. */
static long runs_program_code(void *path)
{
    char status[STATUS_BYTES];
    const long length = platform_read_file(path, status, sizeof status);
    const char *field = strrchr(status, ')');

    if (field == NULL || strlen(field) < strlen(") R"))
        return length != -ENOENT && length != -ESRCH;
    field += strlen(") ");
    if (*field == 'Z' || *field == 'X')
        return false;
    for (int i = 0; i < FIELDS_FROM_STATE_TO_FLAGS && strchr(field, ' ') != NULL; i++)
        field = strchr(field, ' ') + 1;

    const uint64_t flags = text_take_number(&field, 10);
    /* Older kernels used the second flag's bit for another purpose, so the thread's name is checked too. */
    return !(flags & KERNEL_FLAG_IO_WORKER) &&
           !((flags & KERNEL_FLAG_USER_WORKER) && strstr(status, "(vhost-") != NULL);
}

bool task_runs_program_code(pid_t process, pid_t thread)
{
    char directory[TASK_PATH_BYTES], path[TASK_PATH_BYTES];

    task_path(path, process, thread, "stat");
    return task_list_run_with_access(task_path(directory, process, 0, "task").data, runs_program_code, path) != 0;
}
