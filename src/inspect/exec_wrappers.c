/* exec_wrappers: keeps scans and exec apart. exec resets our handler but keeps a pending signal, which would then kill
 * the new program.
 * Context: ordinary process, signal handlers, and vfork children, which are left alone. */
#include <alloca.h>
#include <signal.h>
#include <stdarg.h>
#include <unistd.h>

#include "common/scan_protocol.h"
#include "inspect/destination.h"
#include "inspect/message.h"
#include "inspect/process.h"
#include "inspect/requests.h"
#include "inspect/signals.h"
#include "track/interpose.h"
#include "track/settings.h"

/* The run that was asked for would end with no report and no word. A search of PATH tries many times. */
static void warn_if_leaving(char *const *environment)
{
    static atomic_flag has_warned = ATOMIC_FLAG_INIT;

    if (settings.options.exit && settings.is_first_process && !process.is_forked &&
        settings_preloads_library(settings.environment) && !settings_preloads_library(environment) &&
        !atomic_flag_test_and_set(&has_warned))
        message_write(destination_for_errors(), "the program is replacing itself with another, without LD_PRELOAD, so "
                                                "nothing will be checked. Run that one under leakscan instead.");
}

/* Returns whether anything must be undone if the exec fails. */
static bool before_exec(char *const *environment)
{
    if (!process_is_watched())
        return false;
    warn_if_leaving(environment);
    requests_hold_back();
    signals_reclaim_private();
    /* The new program inherits this, so a child that was forked only to run one is spared it. */
    if (!process.is_forked || process.scan_count > 0)
        platform_set_signal_handler(PRIVATE_SIGNAL, (void *)SIG_IGN, 0);
    return true;
}

static int after_failed_exec(bool was_prepared)
{
    if (was_prepared) {
        signals_reclaim_private();
        requests_allow();
    }
    return -1;
}

#define WRAP(name, parameters, arguments, variables)     \
    INTERPOSE(name);                                     \
    EXPORT int INTERPOSED(name) parameters               \
    {                                                    \
        const bool is_prepared = before_exec(variables); \
                                                         \
        NEXT(name) arguments;                            \
        return after_failed_exec(is_prepared);           \
    }

WRAP(execve, (const char *path, char *const arguments[], char *const environment[]), (path, arguments, environment),
     environment)
WRAP(execv, (const char *path, char *const arguments[]), (path, arguments), environ)
WRAP(execvp, (const char *name, char *const arguments[]), (name, arguments), environ)
WRAP(execvpe, (const char *name, char *const arguments[], char *const environment[]), (name, arguments, environment),
     environment)
WRAP(fexecve, (int descriptor, char *const arguments[], char *const environment[]),
     (descriptor, arguments, environment), environment)
#if __GLIBC_PREREQ(2, 34)
WRAP(execveat, (int directory, const char *path, char *const arguments[], char *const environment[], int flags),
     (directory, path, arguments, environment, flags), environment)
#endif

enum list_form {
    FORM_PLAIN,
    FORM_SEARCHING,
    FORM_WITH_ENVIRONMENT
};

static int exec_with_list(enum list_form form, const char *program, const char *first, va_list rest)
{
    size_t count = 0;
    va_list copy;

    va_copy(copy, rest);
    for (const char *argument = first; argument != NULL; argument = va_arg(copy, const char *))
        count++;
    va_end(copy);

    char **arguments = alloca((count + 1) * sizeof *arguments);
    arguments[0] = (char *)first;
    for (size_t i = 1; i <= count; i++)
        arguments[i] = va_arg(rest, char *);
    if (form == FORM_WITH_ENVIRONMENT)
        return INTERPOSED(execve)(program, arguments, va_arg(rest, char *const *));
    return form == FORM_SEARCHING ? INTERPOSED(execvp)(program, arguments) : INTERPOSED(execv)(program, arguments);
}

#define WRAP_LIST(name, form)                                         \
    DEFINES(name);                                                    \
    int INTERPOSED(name)(const char *program, const char *first, ...) \
    {                                                                 \
        va_list rest;                                                 \
                                                                      \
        va_start(rest, first);                                        \
        int result = exec_with_list(form, program, first, rest);      \
        va_end(rest);                                                 \
        return result;                                                \
    }

WRAP_LIST(execl, FORM_PLAIN)
WRAP_LIST(execlp, FORM_SEARCHING)
WRAP_LIST(execle, FORM_WITH_ENVIRONMENT)
