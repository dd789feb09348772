/* message: our own messages to the user.
 * Context: any. */
#include "inspect/message.h"

#include <errno.h>
#include <signal.h>

#include "platform/platform.h"

enum {
    LINE_BYTES = 640
};

static void add_error(struct bounded_text *text, int error)
{
#define NAMED(number)   \
    {                   \
        number, #number \
    }
    static const struct {
        int number;
        const char *name;
    } names[] = { NAMED(EPERM),  NAMED(ENOENT), NAMED(ESRCH),    NAMED(EIO),    NAMED(ENOEXEC),      NAMED(EBADF),
                  NAMED(EAGAIN), NAMED(ENOMEM), NAMED(EACCES),   NAMED(EISDIR), NAMED(ENOTDIR),      NAMED(EINVAL),
                  NAMED(ENFILE), NAMED(EMFILE), NAMED(ENOSPC),   NAMED(EROFS),  NAMED(ENAMETOOLONG), NAMED(ENOSYS),
                  NAMED(ELOOP),  NAMED(EPIPE),  NAMED(ETIMEDOUT) };
#undef NAMED

    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (names[i].number == error) {
            bounded_text_add(text, names[i].name);
            return;
        }
    }
    bounded_text_add(text, "errno ");
    bounded_text_add_number(text, (uint64_t)error);
}

void message_compose(struct bounded_text *text, const char *what, int error, const char *consequence)
{
    bounded_text_add(text, what);
    if (error < 0) {
        bounded_text_add(text, " (");
        add_error(text, -error);
        bounded_text_add(text, ")");
    }
    bounded_text_add(text, "; ");
    bounded_text_add(text, consequence);
}

void message_add_printable(struct bounded_text *text, const char *string)
{
    for (; *string != '\0'; string++)
        bounded_text_add_bytes(text, (unsigned char)*string < ' ' || *string == '\177' ? "?" : string, 1);
}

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
