#include "api/memcheck/requested_messages.h"

#include <stdio.h>

#include "common/bounded_text.h"
#include "common/message.h"
#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "inspect/scan/requests.h"
#include "track/blocks/operation.h"
#include "track/program/settings.h"

enum {
    SHORT_TEXT_BYTES = 512
};

/* Each line starts with **PID**, as in memcheck, so that it cannot pass for a line of the report. A message may leave
 * its line for the next one to end. */
static void write_lines(const char *text)
{
    static _Atomic bool is_within_line;
    char buffer[SHORT_TEXT_BYTES];
    struct bounded_text line = bounded_text_start(buffer, sizeof buffer);

    for (; *text != '\0'; text++) {
        if (!atomic_exchange(&is_within_line, *text != '\n')) {
            bounded_text_add(&line, "**");
            bounded_text_add_number(&line, (uint64_t)SYSCALL(getpid));
            bounded_text_add(&line, "** ");
        }
        if (*text == '\n' || *text == '\t')
            bounded_text_add_bytes(&line, text, 1);
        else
            message_add_printable(&line, (char[]){ *text, '\0' });
        if (*text == '\n' || text[1] == '\0' || line.length + 1 == line.capacity) {
            destination_write_log(line.data, line.length);
            line = bounded_text_start(buffer, sizeof buffer);
        }
    }
}

/* Names and XML take the command, and so a few milliseconds. */
static void deliver(const char *text, const struct caller *caller)
{
    const struct options *options = &settings.options;
    const enum report_format format = options_main_format(options);

    if (process.is_forked && options->child_silent_after_fork)
        return;
    if (format == FORMAT_TEXT && options_want_main_report(options))
        write_lines(text);
    if ((caller != NULL || options->xml || format == FORMAT_XML) && process_is_watched())
        requests_scan_now(&(struct scan_request){
            .trigger = TRIGGER_CALL,
            .kind = REQUEST_MESSAGE,
            .message = text,
            .message_site = caller != NULL ? operation_find_site(FUNCTION_REQUEST, caller) : SITE_NONE });
}

#pragma GCC diagnostic ignored "-Wformat-nonliteral" /* The program's compiler has checked it. */

size_t requested_messages_print(const char *format, va_list arguments, const struct caller *caller)
{
    char short_text[SHORT_TEXT_BYTES];
    va_list again;

    va_copy(again, arguments);

    const int length = vsnprintf(short_text, sizeof short_text, format, arguments);
    char *long_text = length >= (int)sizeof short_text ? platform_map_pages((size_t)length + 1) : NULL;
    if (long_text != NULL)
        (void)vsnprintf(long_text, (size_t)length + 1, format, again);
    va_end(again);
    if (length < 0)
        return 0;
    deliver(long_text != NULL ? long_text : short_text, caller);
    if (long_text != NULL)
        platform_unmap_pages(long_text, (size_t)length + 1);
    return (size_t)length;
}
