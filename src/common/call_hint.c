#include "common/call_hint.h"

#include <string.h>

#include "common/task_path.h"

enum {
    LINE_BYTES = 256
};

/* /proc/PID/task/TID/syscall reads "NUMBER 0xARGUMENT ... 0xSTACK 0xINSTRUCTION", or "running", or has -1 for the
 * number. */
bool call_hint_read_call(pid_t process, pid_t thread, struct platform_call *call)
{
    char path[TASK_PATH_BYTES], line[LINE_BYTES];
    const char *cursor = line;
    long words[8];

    platform_read_file(task_path(path, process, thread, "syscall").data, line, sizeof line);

    const long number = (long)text_take_number(&cursor, 10);
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (!starts_with(cursor, " 0x"))
            return false;
        cursor += strlen(" 0x");
        words[i] = (long)text_take_number(&cursor, 16);
    }
    *call = (struct platform_call){ .number = number,
                                    .stack_pointer = (uintptr_t)words[COUNT_OF(words) - 2],
                                    .return_address = (uintptr_t)words[COUNT_OF(words) - 1] };
    memcpy(call->arguments, words, sizeof call->arguments);
    return true;
}

/* restart_syscall is the kernel's way of resuming some other call, and does not say which. */
uint64_t call_hint_for_thread(pid_t process, pid_t thread)
{
    struct platform_call call;

    return thread != 0 && call_hint_read_call(process, thread, &call) && call.number != SYS_restart_syscall
               ? call_hint_make(call.number, call.arguments, call.return_address)
               : NO_CALL_HINT;
}
