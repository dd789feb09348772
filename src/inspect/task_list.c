/* task_list: what /proc says of a process's threads.
 * Context: threads stopped. */
#include "inspect/task_list.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "common/bounded_text.h"

enum {
    PATH_BYTES = 64,
    STATUS_BYTES = 256,
    ENTRIES_BYTES = 8192,
    FIELDS_FROM_STATE_TO_FLAGS = 6,
    KERNEL_FLAG_IO_WORKER = 0x10,
    KERNEL_FLAG_USER_WORKER = 0x4000,
};

static struct bounded_text task_directory(char path[PATH_BYTES], pid_t process)
{
    struct bounded_text text = bounded_text_start(path, PATH_BYTES);

    bounded_text_add(&text, "/proc/");
    bounded_text_add_number(&text, (uint64_t)process);
    bounded_text_add(&text, "/task/");
    return text;
}

static unsigned read_number(const char *text)
{
    unsigned value = 0;

    for (; *text >= '0' && *text <= '9'; text++)
        value = value * 10 + (unsigned)(*text - '0');
    return value;
}

/* Otherwise /proc belongs to another PID namespace, and our ids are other processes' there. */
static bool is_proc_ours(void)
{
    char name[PATH_BYTES] = "";

    return SYSCALL(readlinkat, AT_FDCWD, "/proc/self", name, sizeof name - 1) > 0 &&
           read_number(name) == SYSCALL(getpid);
}

int task_list_read(pid_t process, struct list *ids)
{
    _Alignas(struct dirent64) char entries[ENTRIES_BYTES] = { 0 };
    char path[PATH_BYTES];
    int descriptor = platform_open(task_directory(path, process).data, O_RDONLY | O_DIRECTORY), result = 0;
    long length = 0;

    ids->count = 0;
    if (descriptor < 0)
        return descriptor;
    if (!is_proc_ours())
        result = -ESRCH;
    while (result == 0 && (length = SYSCALL(getdents64, descriptor, entries, sizeof entries)) > 0) {
        for (long offset = 0; offset < length && result == 0;) {
            const struct dirent64 *entry = (const struct dirent64 *)(entries + offset);
            pid_t id = (pid_t)read_number(entry->d_name);

            offset += entry->d_reclen;
            if (id > 0)
                result = list_append(ids, &id, 1);
        }
    }
    SYSCALL(close, descriptor);
    return length < 0 ? (int)length : result;
}

bool task_runs_program_code(pid_t process, pid_t thread)
{
    char path[PATH_BYTES], status[STATUS_BYTES];
    struct bounded_text text = task_directory(path, process);

    bounded_text_add_number(&text, (uint64_t)thread);
    bounded_text_add(&text, "/stat");

    long length = platform_read_file(path, status, sizeof status);
    const char *field = strrchr(status, ')');
    if (field == NULL || strlen(field) < strlen(") R"))
        return length != -ENOENT && length != -ESRCH;
    field += strlen(") ");
    if (*field == 'Z' || *field == 'X')
        return false;
    for (int i = 0; i < FIELDS_FROM_STATE_TO_FLAGS && strchr(field, ' ') != NULL; i++)
        field = strchr(field, ' ') + 1;
    /* Older kernels used the second flag for another purpose, and gave those threads no such name. */
    return !(read_number(field) & KERNEL_FLAG_IO_WORKER) &&
           !((read_number(field) & KERNEL_FLAG_USER_WORKER) && strstr(status, "(vhost-") != NULL);
}
