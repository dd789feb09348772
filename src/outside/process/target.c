#include "outside/process/target.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "common/task_path.h"
#include "image/own/scan_memory.h"
#include "image/proc_files.h"
#include "outside/process/process_status.h"

#define LOCK_PATIENCE_NS (120 * NS_PER_SECOND)
#define START_PATIENCE_NS (2 * NS_PER_SECOND)
#define LOCK_PAUSE_NS (10 * NS_PER_MS)

enum {
    STAT_BYTES = 1024,
    START_TIME_FIELD = 22, /* In /proc/PID/stat, where the name is the second. */
};

int target_fail_as_gone(const struct target *target, struct failure *failure)
{
    return FAIL(failure, "%s has ended, or started another program, meanwhile; nothing was checked.", target->subject);
}

int target_fail_for_rights(const struct target *target, pid_t thread, int error, struct failure *failure)
{
    struct process_status status;
    char scope[2] = "";

    if (!process_status_read(thread, &status) || process_status_has_ended(&status))
        return target_fail_as_gone(target, failure);
    if (status.tracer != 0)
        return FAIL(failure,
                    "%s is already traced by process %d, such as a debugger, and was left alone. Detach that first.",
                    target->subject, status.tracer);
    platform_read_file("/proc/sys/kernel/yama/ptrace_scope", scope, sizeof scope);
    return FAIL(
        failure,
        "you may not trace %s (%s), so it was left alone. Ask as root; in a container that takes CAP_SYS_PTRACE.%s",
        target->subject, strerror(error),
        scope[0] > '0' ? " Here kernel.yama.ptrace_scope keeps users from tracing their own processes." : "");
}

static bool find_live_thread(struct target *target)
{
    struct list ids = SCAN_LIST(int);
    struct process_status status;
    char path[TASK_PATH_BYTES];

    proc_list_numbers(task_path(path, target->id, 0, "task").data, SIZE_MAX, &ids);
    for (size_t i = 0; i < ids.count; i++) {
        target->thread = ((const int *)ids.items)[i];
        if (process_status_read(target->thread, &status) && !process_status_has_ended(&status))
            return true;
    }
    return false;
}

int target_open(struct target *target, pid_t id, struct failure *failure)
{
    struct process_status status;
    char path[TASK_PATH_BYTES];

    *target = (struct target){ .id = process_status_read(id, &status) ? status.process : 0, .memory = -1 };
    (void)snprintf(target->subject, sizeof target->subject, "process %d", target->id);
    if (target->id == 0 || !find_live_thread(target))
        return FAIL(failure, "there is no running process %d. Check the pid, and that /proc is mounted.", id);
    target->memory = open(task_path(path, target->id, target->thread, "mem").data, O_RDWR | O_CLOEXEC);
    if (target->memory < 0 && errno != ESRCH)
        return target_fail_for_rights(target, target->thread, errno, failure);
    if (!target_is_there(target))
        return FAIL(failure, "%s has no memory to scan: it is one of the kernel's, or has just ended.",
                    target->subject);
    return 0;
}

/* Only those who may trace the process can open this file, and so take the lock. */
int target_lock(const struct target *target, struct failure *failure)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + LOCK_PATIENCE_NS;

    while (flock(target->memory, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
        if (platform_monotonic_ns() > deadline_ns)
            return FAIL(failure, "another leakscan command is still at work on %s. Ask again when it has ended.",
                        target->subject);
        platform_sleep(LOCK_PAUSE_NS);
    }
    return 0;
}

void target_unlock(const struct target *target)
{
    (void)flock(target->memory, LOCK_UN);
}

void target_close(struct target *target)
{
    if (target->memory >= 0)
        (void)close(target->memory);
    target->memory = -1;
}

/* The file is empty once the memory has gone, and gives EIO for an address that is not mapped. */
size_t target_read(struct target *target, uintptr_t address, void *bytes, size_t size_bytes)
{
    const ssize_t length = pread(target->memory, bytes, size_bytes, (off_t)address);

    target->has_gone |= length == 0 && size_bytes > 0;
    return length > 0 ? (size_t)length : 0;
}

bool target_write(struct target *target, uintptr_t address, const void *bytes, size_t size_bytes)
{
    return pwrite(target->memory, bytes, size_bytes, (off_t)address) == (ssize_t)size_bytes;
}

bool target_is_there(struct target *target)
{
    char byte;

    target_read(target, 0, &byte, sizeof byte);
    return target->memory >= 0 && !target->has_gone;
}

static bool fetch_page(void *target, const struct mapping *mapping, uintptr_t page, char *bytes)
{
    (void)mapping;
    return target_read(target, page, bytes, platform_page_bytes()) == platform_page_bytes();
}

static void read_arguments(const struct target *target, struct dump *dump)
{
    struct list text = SCAN_LIST(char);
    char path[TASK_PATH_BYTES];

    if (proc_read_text(task_path(path, target->id, target->thread, "cmdline").data, &text) == 0)
        for (char *word = text.items; word < (char *)text.items + text.count - 1 && word[0] != '\0';
             word += strlen(word) + 1)
            list_append(&dump->arguments, (void *)&word, 1);
}

static void read_auxiliary_vector(const struct target *target, struct dump *dump)
{
    struct list bytes = SCAN_LIST(char);
    char path[TASK_PATH_BYTES];

    if (proc_read_text(task_path(path, target->id, target->thread, "auxv").data, &bytes) == 0)
        for (size_t i = 0; i < bytes.count / sizeof(Elf64_auxv_t); i++)
            dump_take_auxiliary_value(dump, (const Elf64_auxv_t *)bytes.items + i);
}

static uint64_t read_uptime(const struct target *target)
{
    char path[TASK_PATH_BYTES], text[STAT_BYTES];
    struct timespec now;

    platform_read_file(task_path(path, target->id, 0, "stat").data, text, sizeof text);

    const char *field = strrchr(text, ')');

    for (int number = 2; field != NULL && number < START_TIME_FIELD; number++)
        field = strchr(field + 1, ' ');
    if (field == NULL || clock_gettime(CLOCK_BOOTTIME, &now) < 0)
        return 0;
    return platform_ns_until(platform_deadline_after(&now, 0),
                             strtoull(field, NULL, 10) * (NS_PER_SECOND / (uint64_t)sysconf(_SC_CLK_TCK)));
}

/* The kernel names a file from our root directory if it can, and the report opens it from the process's. */
static void shorten_names(const struct target *target, struct memory_map *map)
{
    char path[TASK_PATH_BYTES], root[PATH_MAX];
    const ssize_t length = readlink(task_path(path, target->id, target->thread, "root").data, root, sizeof root);

    for (struct mapping *mapping = map->mappings.items; length > 1 && mapping < memory_map_end(map); mapping++)
        if (strncmp(mapping->name, root, (size_t)length) == 0 && mapping->name[length] == '/')
            mapping->name += length;
}

static bool read_map(const struct target *target, struct dump *dump)
{
    dump->map.process_id = target->thread;
    return memory_map_read(&dump->map, false) == 0;
}

int target_begin_dump(struct target *target, struct dump *dump, struct failure *failure)
{
    struct process_status status;

    *dump = dump_start(scan_memory_resize);
    if (!(read_map(target, dump) || (find_live_thread(target) && read_map(target, dump))) || !target_is_there(target))
        return target_fail_as_gone(target, failure);
    shorten_names(target, &dump->map);
    dump->source = target;
    dump->fetch_page = fetch_page;
    dump->process_id = target->id;
    dump->parent_id = process_status_read(target->id, &status) ? status.parent : 0;
    dump->time_ns = platform_realtime_ns();
    dump->uptime_ns = read_uptime(target);
    read_auxiliary_vector(target, dump);
    read_arguments(target, dump);
    return list_append(&dump->arguments, (void *)&(char *){ NULL }, 1) < 0 ? FAIL(failure, "out of memory.") : 0;
}

int target_survey(struct target *target, struct survey *survey, struct failure *failure)
{
    if (target_begin_dump(target, &survey->dump, failure) < 0)
        return -EINVAL;
    survey->dump.fetches_all = true;
    if (runtime_find(&survey->dump, &survey->runtime) < 0)
        return FAIL(failure, "out of memory.");
    return target->has_gone ? target_fail_as_gone(target, failure) : 0;
}

int target_survey_started(struct target *target, struct survey *survey, struct failure *failure)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + START_PATIENCE_NS;
    const struct runtime *runtime = &survey->runtime;
    int result;

    while ((result = target_survey(target, survey, failure)) == 0 && runtime->loader != NULL &&
           (runtime->libc == NULL || runtime->libc->rank == SIZE_MAX || runtime->loader->rank == SIZE_MAX) &&
           platform_monotonic_ns() < deadline_ns)
        platform_sleep(LOCK_PAUSE_NS);
    return result;
}
