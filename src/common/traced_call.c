#include "common/traced_call.h"

#include <errno.h>
#include <string.h>

#include "common/scan_protocol.h"
#include "common/task_path.h"

enum {
    STATUS_BYTES = 8192
};

bool traced_call_read(pid_t thread, uint64_t hint, struct platform_call *call)
{
    const struct tracee tracee = platform_tracee(thread);
    struct platform_call shown;

    if (!platform_call_from_tracee(tracee, call))
        return false;
    if (!call->lacks_first_argument || (call->result < 0 && call->result != -EINTR) ||
        !platform_tracing_show_call(tracee, call->number))
        return true;

    const bool is_read = call_hint_read_call(thread, 0, &shown);

    platform_tracing_show_call(tracee, -1);
    if (is_read && (call_hint_is_for(hint, &shown) || !platform_may_have_left_handler(tracee, call))) {
        call->arguments[0] = shown.arguments[0];
        call->lacks_first_argument = false;
    }
    return true;
}

static signal_set signals_after(const char *status, const char *key)
{
    const char *cursor = strstr(status, key);

    if (cursor == NULL)
        return 0;
    cursor += strlen(key);
    return text_take_number(&cursor, 16);
}

void traced_call_yield_to_handler(pid_t thread, const struct platform_call *call, int intercepted_signal)
{
    char path[TASK_PATH_BYTES], status[STATUS_BYTES];

    if (!PLATFORM_LOSES_FIRST_ARGUMENT)
        return;
    platform_read_file(task_path(path, thread, 0, "status").data, status, sizeof status);

    const signal_set pending = signals_after(status, "\nSigPnd:\t") | signals_after(status, "\nShdPnd:\t") |
                               (intercepted_signal != 0 ? signal_bit(intercepted_signal) : 0);
    const signal_set handled = signals_after(status, "\nSigCgt:\t") & ~signals_after(status, "\nSigBlk:\t");

    if (pending & handled & ~signal_bit(PRIVATE_SIGNAL))
        platform_tracing_end_call(platform_tracee(thread), call, -EINTR);
}
