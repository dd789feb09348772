/* exec_wrappers: keeps scans and exec apart. exec resets our handler but keeps a pending signal, which would then kill
 * the new program.
 * Context: ordinary process, signal handlers, and vfork children, which are left alone. */
#include <alloca.h>
#include <signal.h>
#include <stdarg.h>
#include <unistd.h>

#include "common/scan_protocol.h"
#include "inspect/process.h"
#include "inspect/requests.h"
#include "inspect/signals.h"
#include "track/interpose.h"

/* Returns whether anything must be undone if the exec fails. */
static bool before_exec(void)
{
    if (!process_is_watched())
        return false;
    requests_hold_back();
    signals_reclaim_private();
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

#define WRAP(name, parameters, arguments)       \
    INTERPOSE(name);                            \
    EXPORT int INTERPOSED(name) parameters      \
    {                                           \
        const bool is_prepared = before_exec(); \
                                                \
        NEXT(name) arguments;                   \
        return after_failed_exec(is_prepared);  \
    }

WRAP(execve, (const char *path, char *const arguments[], char *const environment[]), (path, arguments, environment))
WRAP(execv, (const char *path, char *const arguments[]), (path, arguments))
WRAP(execvp, (const char *name, char *const arguments[]), (name, arguments))
WRAP(execvpe, (const char *name, char *const arguments[], char *const environment[]), (name, arguments, environment))
WRAP(fexecve, (int descriptor, char *const arguments[], char *const environment[]),
     (descriptor, arguments, environment))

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
