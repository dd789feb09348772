#include "inspect/lifecycle/child_programs.h"

#include <alloca.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/environment.h"
#include "common/message.h"
#include "common/path_search.h"
#include "common/programs/program_file.h"
#include "inspect/lifecycle/preload_list.h"
#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "track/program/settings.h"

struct finding {
    struct preload_plan plan;
    char message[WARNING_BYTES]; /* Empty if there is nothing to say. */
};

static bool is_executable(int directory, const char *path)
{
    struct stat status = { 0 };

    return SYSCALL(newfstatat, directory, path, &status) == 0 && S_ISREG(status.st_mode) &&
           SYSCALL(faccessat, directory, path, X_OK) == 0;
}

/* As execvp does it. Returns NULL if the program will not start. */
static const char *find(const struct child_program *program, char path[PATH_MAX])
{
    const char *directories = path_search_directories();

    if (!program->searches_path || strchr(program->name, '/') != NULL)
        return is_executable(program->directory, program->name) ? program->name : NULL;
    while (path_search_next(&directories, program->name, path))
        if (is_executable(AT_FDCWD, path))
            return path;
    return NULL;
}

/* A service that was given nothing to report prints nothing. */
static bool would_be_checked(const struct child_program *program, const char *path)
{
    const struct options *options = &settings.options;
    const bool is_first =
        program->spawned_id == NULL && SYSCALL(getpid) == (options->origin_pid != 0 ? options->origin_pid
                                                           : process.is_forked      ? 0
                                                                                    : process.id);

    return !options->off && (options->exit || options->interval_ms != 0 || options->log_file != NULL) &&
           (is_first || options->trace_children) && options_select_program(options, path, is_first);
}

static const char *explain(struct program_nature nature, const struct preload_plan *plan)
{
    if (nature.kind != PROGRAM_WATCHABLE)
        return program_kind_explain(nature.kind);
    if (plan->is_in_doubt)
        return "its file cannot be read from here, so it is not known whether it is linked with glibc or musl.";
    if (plan->is_for_other_libc)
        return library_explain_absence(nature.libc);
    return nature.libc == LIBC_IS_MUSL
               ? LIBRARY_FOR_MUSL " cannot be read with its user and root directory. Install it there."
               : "libleakscan.so cannot be read with its user and root directory. Install it there.";
}

/* A static program takes no notice of the variable, and passes it on to programs that can be watched. */
static NOINLINE void examine(const struct child_program *program, struct finding *finding)
{
    char buffer[PATH_MAX], interpreter[PROGRAM_HEAD_BYTES];
    struct bounded_text text = bounded_text_start(finding->message, sizeof finding->message);
    const char *path = find(program, buffer);
    const struct program_nature nature = path != NULL ? program_file_examine(program->directory, path, interpreter)
                                                      : (struct program_nature){ PROGRAM_WATCHABLE, LIBC_IS_UNKNOWN };

    /* The actions of posix_spawn may lead to another directory, where the program is found after all. */
    const char *name = path == NULL && program->spawned_id != NULL ? program->name : path;

    if (name != NULL && would_be_checked(program, name)) {
        bounded_text_add(&text, "cannot watch ");
        message_add_printable(&text, name);
        bounded_text_add(&text, ", so it runs unchecked: ");
    }
    finding->plan = preload_list_plan(environment_preload(program->original), nature.libc, buffer);
    if (nature.kind != PROGRAM_WATCHABLE)
        finding->plan.change = nature.kind == PROGRAM_STATIC ? PRELOAD_KEPT : PRELOAD_DROPPED;
    if (nature.kind == PROGRAM_WATCHABLE && finding->plan.change != PRELOAD_DROPPED)
        finding->message[0] = '\0';
    else if (text.length > 0)
        bounded_text_add(&text, explain(nature, &finding->plan));
}

static NOINLINE int start_with_other_preloads(const struct child_program *program, const struct preload_plan *plan)
{
    const size_t capacity = preload_list_capacity(plan);
    char *assignment = alloca(capacity);
    const bool has_any = preload_list_write(plan, assignment, capacity);
    size_t count = 0;

    while (program->original[count] != NULL)
        count++;

    char **environment = alloca((count + 1) * sizeof *environment), **next = environment;
    for (size_t i = 0; i < count; i++) {
        if (!starts_with(program->original[i], PRELOAD_ASSIGNMENT))
            *next++ = program->original[i];
        else if (has_any)
            *next++ = assignment;
    }
    *next = NULL;
    return program->start(program, environment);
}

int child_programs_start(const struct child_program *program)
{
    struct finding finding;

    if (!settings_preloads_library(program->original) || program->name == NULL ||
        !platform_can_read((uintptr_t)program->name & ~(WORD_BYTES - 1)))
        return program->start(program, program->original);
    examine(program, &finding);
    if (finding.message[0] != '\0' && program->spawned_id == NULL)
        destination_tell_log(finding.message, (pid_t)SYSCALL(getpid));

    const int result = finding.plan.change == PRELOAD_KEPT ? program->start(program, program->original)
                                                           : start_with_other_preloads(program, &finding.plan);
    if (finding.message[0] != '\0' && program->spawned_id != NULL && result == 0)
        destination_tell_log(finding.message, *program->spawned_id);
    return result;
}
