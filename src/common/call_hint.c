#include "common/call_hint.h"

#include <string.h>

#include "common/task_path.h"

enum {
    LINE_BYTES = 256
};

/* /proc/PID/task/TID/syscall reads "NUMBER 0xARGUMENT ... 0xSTACK 0xINSTRUCTION", or "running", or has -1 for the
 * number. restart_syscall is the kernel's way of resuming some other call, and does not say which. */
uint64_t call_hint_for_thread(pid_t process, pid_t thread)
{
    char path[TASK_PATH_BYTES], line[LINE_BYTES];
    const char *cursor = line;
    long words[8];

    if (thread == 0)
        return NO_CALL_HINT;
    platform_read_file(task_path(path, process, thread, "syscall").data, line, sizeof line);

    const long number = (long)text_take_number(&cursor, 10);
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (!starts_with(cursor, " 0x"))
            return NO_CALL_HINT;
        cursor += strlen(" 0x");
        words[i] = (long)text_take_number(&cursor, 16);
    }
    return number != SYS_restart_syscall ? call_hint_make(number, words, (uintptr_t)words[COUNT_OF(words) - 1])
                                         : NO_CALL_HINT;
}
