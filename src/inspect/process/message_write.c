#include "inspect/process/message_write.h"

#include <errno.h>
#include <signal.h>

#include "common/bounded_text.h"
#include "platform/platform.h"

enum {
    LINE_BYTES = 640
};

/* The kernel answers a write to a dead pipe with SIGPIPE, and one past RLIMIT_FSIZE with SIGXFSZ. The signal is blocked
 * meanwhile, and then taken off the queue. */
int message_write_bytes(int descriptor, const char *bytes, size_t size_bytes)
{
    if (descriptor < 0)
        return -EBADF;

    signal_set mask = platform_set_signal_mask(ALL_SIGNALS);
    int result = platform_write_all(descriptor, bytes, size_bytes);
    signal_set raised = signal_bit(result == -EPIPE ? SIGPIPE : SIGXFSZ);
    if (result == -EPIPE || result == -EFBIG)
        SYSCALL(rt_sigtimedwait, &raised, NULL, &(struct timespec){ 0 }, sizeof raised);
    platform_set_signal_mask(mask);
    return result;
}

void message_write(int descriptor, const char *message)
{
    char line[LINE_BYTES];
    struct bounded_text text = bounded_text_start(line, sizeof line);

    bounded_text_add(&text, "leakscan: ");
    bounded_text_add(&text, message);
    line[text.length] = '\n';
    message_write_bytes(descriptor, line, text.length + 1);
}
