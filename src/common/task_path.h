/* task_path: the names of a process's and its threads' files in /proc.
 * Context: any. */
#ifndef LEAKSCAN_COMMON_TASK_PATH_H
#define LEAKSCAN_COMMON_TASK_PATH_H

#include <sys/types.h>

#include "common/bounded_text.h"

enum {
    TASK_PATH_BYTES = 96
};

/* Starts /proc/PROCESS/task/THREAD/NAME, or /proc/PROCESS/NAME if `thread` is 0. */
static inline struct bounded_text task_path(char path[TASK_PATH_BYTES], pid_t process_id, pid_t thread,
                                            const char *name)
{
    struct bounded_text text = bounded_text_start(path, TASK_PATH_BYTES);

    bounded_text_add(&text, "/proc/");
    bounded_text_add_number(&text, (uint64_t)process_id);
    bounded_text_add(&text, "/");
    if (thread != 0) {
        bounded_text_add(&text, "task/");
        bounded_text_add_number(&text, (uint64_t)thread);
        bounded_text_add(&text, "/");
    }
    bounded_text_add(&text, name);
    return text;
}

#endif
