/* client_requests: answers the requests of valgrind.h and memcheck.h, with `client-requests`. Any that is not named
 * here or in memory_requests gets its default answer, as if the program ran alone.
 * Context: wherever the program makes one. */
#include <errno.h>
#include <string.h>

#include "api/memcheck/memory_requests.h"
#include "api/memcheck/monitor_commands.h"
#include "api/memcheck/option_changes.h"
#include "api/memcheck/request_numbers.h"
#include "api/memcheck/requested_checks.h"
#include "api/memcheck/requested_messages.h"
#include "inspect/lifecycle/startup.h"
#include "inspect/scan/request_log.h"
#include "track/blocks/tracker_start.h"
#include "track/program/linkage.h"
#include "track/program/request_rewriter.h"
#include "track/program/settings.h"

enum {
    FIRST_THREAD = 1, /* As valgrind numbers them. */
};

static void check_leaks(bool is_quick, uintptr_t delta_mode, const void *context)
{
    static const enum request_kind kinds[] = { REQUEST_ANY, REQUEST_INCREASED, REQUEST_CHANGED, REQUEST_NEW };

    requested_checks_run(delta_mode < COUNT_OF(kinds) ? kinds[delta_mode] : REQUEST_ANY,
                         is_quick ? "leak-check=summary" : "leak-check=full", context);
}

/* A program that finds itself under valgrind may have that make a call for it, so the default answer would not do. */
static uintptr_t call_for_program(const uintptr_t *arguments)
{
    return ((uintptr_t(*)(uintptr_t, uintptr_t, uintptr_t, uintptr_t))arguments[1])(FIRST_THREAD, arguments[2],
                                                                                    arguments[3], arguments[4]);
}

static NOINLINE uintptr_t dispatch(const uintptr_t *arguments, uintptr_t default_answer, const void *context,
                                   const struct caller *caller)
{
    switch (arguments[0]) {
    case CALL_WITH_0_ARGUMENTS ... CALL_WITH_3_ARGUMENTS:
        return call_for_program(arguments);
    case COUNT_ERRORS:
        return request_log_count_errors();
    case MONITOR_COMMAND:
        return !monitor_commands_run((const char *)arguments[1], context);
    case CHANGE_OPTION:
        option_changes_apply((const char *)arguments[1], strlen((const char *)arguments[1]));
        return 0;
    case PRINTF:
    case PRINTF_BACKTRACE:
        return requested_messages_print((const char *)arguments[1], *(va_list *)arguments[2],
                                        arguments[0] == PRINTF_BACKTRACE ? caller : NULL);
    case MAP_IP_TO_SOURCE:
        *(char *)arguments[2] = '\0'; /* The place is not known. */
        return 0;
    case DO_LEAK_CHECK:
        check_leaks(arguments[1] == 1, arguments[2], context);
        return 0;
    case COUNT_LEAKS:
    case COUNT_LEAK_BLOCKS:
        requested_checks_count(arguments + 1, arguments[0] == COUNT_LEAK_BLOCKS);
        return 0;
    default:
        return memory_requests_answer(arguments, default_answer, caller);
    }
}

static uintptr_t answer(const uintptr_t *arguments, uintptr_t default_answer, const void *context)
{
    if (arguments[0] == RUNNING_ON_VALGRIND)
        return 1;

    const int saved_errno = errno;
    const uintptr_t result = dispatch(arguments, default_answer, context, THIS_CALLER());
    errno = saved_errno;
    platform_wipe_deep_traces();
    return result;
}

static void set_up(void)
{
    static atomic_flag is_done = ATOMIC_FLAG_INIT;

    if (settings.is_watched && settings.options.client_requests && !atomic_flag_test_and_set(&is_done))
        request_rewriter_start(answer);
}

#ifdef LEAKSCAN_STATIC
static __attribute__((constructor(AFTER_START_UP))) void set_up_in_static_program(void)
{
    set_up();
}
#else
LINKAGE_START_HOOK(set_up);

/* The constructors of the program's libraries run before ours. One that asked RUNNING_ON_VALGRIND before the first
 * malloc would get another answer than all later code. But each library's _init (crti.o) first calls this hook of
 * gprof's, if any module defines it. */
EXPORT void __gmon_start__(void);

void __gmon_start__(void)
{
    tracker_start();
}
#endif
