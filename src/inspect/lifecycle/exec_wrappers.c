/* exec_wrappers: the functions that start a program. They keep scans and exec apart: exec resets our handler but keeps
 * a pending signal, which would then kill the new program.
 * Context: ordinary process, signal handlers, and vfork children, whose signals are left alone. */
#include <alloca.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdarg.h>
#include <unistd.h>

#include "common/scan_protocol.h"
#include "common/task_path.h"
#include "inspect/deliver/follower_link.h"
#include "inspect/lifecycle/child_programs.h"
#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "inspect/scan/requests.h"
#include "inspect/triggers/signals.h"
#include "track/blocks/tracker_start.h"
#include "track/entry/interpose.h"
#include "track/program/settings.h"

/* Without LD_PRELOAD in the new program, the run would end with no report and no word. This warns only once, since a
 * search of PATH may call exec for each directory. */
static void warn_if_leaving(char *const *environment)
{
    static atomic_flag has_warned = ATOMIC_FLAG_INIT;

    if (settings.options.exit && settings.is_first_process && !process.is_forked &&
        settings_preloads_library(settings.environment) && !settings_preloads_library(environment) &&
        !atomic_flag_test_and_set(&has_warned))
        destination_tell("the program is replacing itself with another, without LD_PRELOAD, so "
                         "nothing will be checked. Run that one under leakscan instead.");
}

/* Returns whether anything must be undone if the exec fails. */
static bool before_exec(char *const *environment)
{
    if (!process_is_watched())
        return false;
    warn_if_leaving(environment);
    requests_hold_back();
    follower_link_ask(FOLLOW_GIVE_UP); /* A set-uid program that is traced does not get its rights. */
    signals_reclaim_private();
    /* Ignoring the signal discards one that is pending, and any that arrives during the exec. But the new program
     * inherits SIG_IGN, so a child that was forked only to run one is spared it. */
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

INTERPOSE(execve);
INTERPOSE(execv);
INTERPOSE(execvp);
INTERPOSE(execvpe);
INTERPOSE(fexecve);
INTERPOSE(posix_spawn);
INTERPOSE(posix_spawnp);

struct exec_call {
    struct child_program program; /* First, so that the callbacks can find the rest. */
    char *const *arguments;
    int (*make)(const struct exec_call *call, char *const *environment);
    int descriptor; /* Like the next two, for those functions that take one. */
    const char *path;
    int flags;
};

static int replace_process(const struct child_program *program, char *const *environment)
{
    const struct exec_call *call = (const struct exec_call *)program;
    const bool is_prepared = before_exec(program->original);

    call->make(call, environment);
    return after_failed_exec(is_prepared);
}

static int execute(struct exec_call call)
{
    tracker_start();
    call.program.start = replace_process;
    return child_programs_start(&call.program);
}

static int make_with_environment(const struct exec_call *call, char *const *environment)
{
    return (call->program.searches_path ? NEXT(execvpe) : NEXT(execve))(call->program.name, call->arguments,
                                                                        environment);
}

static int make_plain(const struct exec_call *call, char *const *environment)
{
    if (environment != environ)
        return make_with_environment(call, environment);
    return (call->program.searches_path ? NEXT(execvp) : NEXT(execv))(call->program.name, call->arguments);
}

static int execute_by_name(const char *name, bool searches_path, char *const *arguments, char *const *environment,
                           int (*make)(const struct exec_call *call, char *const *environment))
{
    return execute((struct exec_call){
        { .directory = AT_FDCWD, .name = name, .searches_path = searches_path, .original = environment },
        .arguments = arguments,
        .make = make });
}

EXPORT int INTERPOSED(execve)(const char *path, char *const arguments[], char *const environment[])
{
    return execute_by_name(path, false, arguments, environment, make_with_environment);
}

EXPORT int INTERPOSED(execvpe)(const char *name, char *const arguments[], char *const environment[])
{
    return execute_by_name(name, true, arguments, environment, make_with_environment);
}

EXPORT int INTERPOSED(execv)(const char *path, char *const arguments[])
{
    return execute_by_name(path, false, arguments, environ, make_plain);
}

EXPORT int INTERPOSED(execvp)(const char *name, char *const arguments[])
{
    return execute_by_name(name, true, arguments, environ, make_plain);
}

static const char *path_of_descriptor(int descriptor, char path[TASK_PATH_BYTES])
{
    struct bounded_text text = bounded_text_start(path, TASK_PATH_BYTES);

    bounded_text_add(&text, "/proc/self/fd/");
    bounded_text_add_number(&text, (unsigned)descriptor);
    return path;
}

static int make_by_descriptor(const struct exec_call *call, char *const *environment)
{
    return NEXT(fexecve)(call->descriptor, call->arguments, environment);
}

EXPORT int INTERPOSED(fexecve)(int descriptor, char *const arguments[], char *const environment[])
{
    char path[TASK_PATH_BYTES];

    return execute((struct exec_call){
        { .directory = AT_FDCWD, .name = path_of_descriptor(descriptor, path), .original = environment },
        .arguments = arguments,
        .make = make_by_descriptor,
        .descriptor = descriptor });
}

#if __GLIBC_PREREQ(2, 34)
INTERPOSE(execveat);

static int make_in_directory(const struct exec_call *call, char *const *environment)
{
    return NEXT(execveat)(call->descriptor, call->path, call->arguments, environment, call->flags);
}

EXPORT int INTERPOSED(execveat)(int directory, const char *path, char *const arguments[], char *const environment[],
                                int flags)
{
    char own_path[TASK_PATH_BYTES];
    const char *name = (flags & AT_EMPTY_PATH) && path[0] == '\0' ? path_of_descriptor(directory, own_path) : path;

    return execute((struct exec_call){ { .directory = directory, .name = name, .original = environment },
                                       .arguments = arguments,
                                       .make = make_in_directory,
                                       .descriptor = directory,
                                       .path = path,
                                       .flags = flags });
}
#endif

struct spawn_call {
    struct child_program program; /* First, likewise. */
    pid_t *id;
    const posix_spawn_file_actions_t *actions;
    const posix_spawnattr_t *attributes;
    char *const *arguments;
};

static int spawn(const struct child_program *program, char *const *environment)
{
    const struct spawn_call *call = (const struct spawn_call *)program;

    return (program->searches_path ? NEXT(posix_spawnp) : NEXT(posix_spawn))(
        call->id, program->name, call->actions, call->attributes, call->arguments, environment);
}

#define WRAP_SPAWN(name, searches_path)                                                                            \
    EXPORT int INTERPOSED(name)(pid_t * id, const char *program, const posix_spawn_file_actions_t *actions,        \
                                const posix_spawnattr_t *attributes, char *const arguments[],                      \
                                char *const environment[])                                                         \
    {                                                                                                              \
        pid_t own_id, *place = id != NULL ? id : &own_id;                                                          \
        const struct spawn_call call = {                                                                           \
            { AT_FDCWD, program, searches_path, place, spawn, environment }, place, actions, attributes, arguments \
        };                                                                                                         \
                                                                                                                   \
        tracker_start();                                                                                           \
        return child_programs_start(&call.program);                                                                \
    }

WRAP_SPAWN(posix_spawn, false)
WRAP_SPAWN(posix_spawnp, true)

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
