#include "outside/process/process_status.h"

#include "common/bounded_text.h"
#include "common/task_path.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static const char *value_after(const char *line, const char *key)
{
    return starts_with(line, key) ? line + strlen(key) + strspn(line + strlen(key), " \t") : NULL;
}

bool process_status_read(pid_t id, struct process_status *status)
{
    char path[TASK_PATH_BYTES];
    FILE *file = fopen(task_path(path, id, 0, "status").data, "re");
    char *line = NULL;
    size_t capacity = 0;

    *status = (struct process_status){ 0 };
    if (file == NULL)
        return false;
    for (const char *value; getline(&line, &capacity, file) > 0;) {
        if ((value = value_after(line, "State:")) != NULL)
            status->state = value[0];
        else if ((value = value_after(line, "Tgid:")) != NULL)
            status->process = (pid_t)strtol(value, NULL, 10);
        else if ((value = value_after(line, "PPid:")) != NULL)
            status->parent = (pid_t)strtol(value, NULL, 10);
        else if ((value = value_after(line, "TracerPid:")) != NULL)
            status->tracer = (pid_t)strtol(value, NULL, 10);
        else if ((value = value_after(line, "RssAnon:")) != NULL || (value = value_after(line, "VmSwap:")) != NULL)
            status->private_kib += strtoull(value, NULL, 10);
        else if ((value = value_after(line, "x86_Thread_features:")) != NULL)
            status->has_shadow_stack = strstr(value, "shstk") != NULL;
        else if ((value = value_after(line, "voluntary_ctxt_switches:")) != NULL)
            status->sleep_count = strtol(value, NULL, 10);
        else if ((value = value_after(line, "Threads:")) != NULL)
            status->thread_count = strtol(value, NULL, 10);
        else if ((value = value_after(line, "Seccomp:")) != NULL ||
                 (value = value_after(line, "Seccomp_filters:")) != NULL)
            status->filter_count += strtol(value, NULL, 10);
        else if ((value = value_after(line, "SigBlk:")) != NULL)
            status->blocked = strtoull(value, NULL, 16);
        else if ((value = value_after(line, "CapEff:")) != NULL)
            status->capabilities = strtoull(value, NULL, 16);
        else if ((value = value_after(line, "SigIgn:")) != NULL)
            status->ignored = strtoull(value, NULL, 16);
        else if ((value = value_after(line, "SigCgt:")) != NULL)
            status->caught = strtoull(value, NULL, 16);
        else if ((value = value_after(line, "SigPnd:")) != NULL || (value = value_after(line, "ShdPnd:")) != NULL)
            status->pending |= strtoull(value, NULL, 16);
    }
    free(line);
    (void)fclose(file);
    return status->process != 0;
}

bool process_status_has_ended(const struct process_status *status)
{
    return status->state == 'Z' || status->state == 'X' || status->thread_count == 0;
}

bool process_status_shares_namespace(pid_t pid, const char *name)
{
    char own_path[TASK_PATH_BYTES], their_path[TASK_PATH_BYTES];
    struct stat own, theirs;

    (void)snprintf(own_path, sizeof own_path, "/proc/self/%s", name);
    (void)task_path(their_path, pid, 0, name);
    return stat(own_path, &own) < 0 || stat(their_path, &theirs) < 0 || own.st_ino == theirs.st_ino;
}
