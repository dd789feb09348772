/* requested_messages: VALGRIND_PRINTF and VALGRIND_PRINTF_BACKTRACE, which write to the log.
 * Context: ordinary process. */
#ifndef LEAKSCAN_API_MEMCHECK_REQUESTED_MESSAGES_H
#define LEAKSCAN_API_MEMCHECK_REQUESTED_MESSAGES_H

#include "platform/platform.h"
#include <stdarg.h>

/* `caller` is NULL unless its stack is wanted too. Returns the length of the text. */
size_t requested_messages_print(const char *format, va_list arguments, const struct caller *caller);

#endif
