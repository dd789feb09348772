#include "common/message.h"

#include <errno.h>

#include "platform/platform.h"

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
