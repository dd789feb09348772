#include "report/base/failure.h"

#include "common/handoff.h"
#include "report/base/escape.h"

#include <stdarg.h>

void failure_describe(struct failure *failure, const char *format, ...)
{
    struct failure described; /* The old message may be among the arguments. */
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(described.message, sizeof described.message, format, arguments);
    va_end(arguments);
    *failure = described;
}

void message_write(FILE *stream, const char *message)
{
    fputs("leakscan: ", stream);
    escape_write_plain(stream, message);
    fputc('\n', stream);
}

int failure_report(const struct failure *failure)
{
    message_write(stderr, failure->message);
    return STATUS_CHECK_FAILED;
}
