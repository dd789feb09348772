#include "inspect/lifecycle/child_programs.h"

#include <alloca.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/environment.h"
#include "common/message.h"
#include "common/path_search.h"
#include "common/program_file.h"
#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "track/program/settings.h"

#define PRELOAD "LD_PRELOAD="
#define PRELOAD_SEPARATORS " :"

struct finding {
    enum program_kind kind;
    bool lacks_library;          /* It cannot be read from here, as after chroot or setuid. */
    char message[WARNING_BYTES]; /* Empty if there is nothing to say. */
};

/* Returns the next entry of a list of libraries, and sets *length; or NULL. */
static const char *next_entry(const char *rest, size_t *length)
{
    rest += strspn(rest, PRELOAD_SEPARATORS);
    *length = strcspn(rest, PRELOAD_SEPARATORS);
    return *length > 0 ? rest : NULL;
}

static bool is_ours(const char *entry, size_t length)
{
    const char *slash = memrchr(entry, '/', length);

    return starts_with(slash != NULL ? slash + 1 : entry, "libleakscan");
}

static bool can_load_library(char *const *environment, char path[PATH_MAX])
{
    size_t length = 0;

    for (const char *entry = environment_preload(environment); (entry = next_entry(entry + length, &length)) != NULL;) {
        struct bounded_text text = bounded_text_start(path, PATH_MAX);

        bounded_text_add_bytes(&text, entry, length);
        if (is_ours(entry, length) && entry[0] == '/') {
            const long result = SYSCALL(faccessat, AT_FDCWD, path, R_OK);

            return result != -ENOENT && result != -EACCES;
        }
    }
    return true;
}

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

static NOINLINE void examine(const struct child_program *program, struct finding *finding)
{
    char buffer[PATH_MAX], interpreter[PROGRAM_HEAD_BYTES];
    struct bounded_text text = bounded_text_start(finding->message, sizeof finding->message);

    finding->lacks_library = !can_load_library(program->original, buffer);

    const char *path = find(program, buffer);
    finding->kind = path != NULL ? program_file_examine(program->directory, path, interpreter) : PROGRAM_WATCHABLE;
    if (path == NULL || (finding->kind == PROGRAM_WATCHABLE && !finding->lacks_library) ||
        !would_be_checked(program, path))
        return;
    bounded_text_add(&text, "cannot watch ");
    message_add_printable(&text, path);
    bounded_text_add(&text, ", so it runs unchecked: ");
    bounded_text_add(&text, finding->kind != PROGRAM_WATCHABLE
                                ? program_kind_explain(finding->kind)
                                : "libleakscan.so cannot be read with its user and root directory. Install it there.");
}

static NOINLINE int start_without_library(const struct child_program *program)
{
    const char *libraries = environment_preload(program->original);
    const size_t capacity = sizeof PRELOAD + strlen(libraries);
    struct bounded_text others = bounded_text_start(alloca(capacity), capacity);
    size_t count = 0, length = 0;

    bounded_text_add(&others, PRELOAD);
    for (const char *entry = libraries; (entry = next_entry(entry + length, &length)) != NULL;) {
        if (!is_ours(entry, length)) {
            bounded_text_add(&others, others.length > strlen(PRELOAD) ? ":" : "");
            bounded_text_add_bytes(&others, entry, length);
        }
    }
    while (program->original[count] != NULL)
        count++;

    char **environment = alloca((count + 1) * sizeof *environment), **next = environment;
    for (size_t i = 0; i < count; i++) {
        if (!starts_with(program->original[i], PRELOAD))
            *next++ = program->original[i];
        else if (others.length > strlen(PRELOAD))
            *next++ = others.data;
    }
    *next = NULL;
    return program->start(program, environment);
}

/* A static program takes no notice of the variable, and passes it on to programs that can be watched. */
int child_programs_start(const struct child_program *program)
{
    struct finding finding;

    if (!settings_preloads_library(program->original) || program->name == NULL ||
        !platform_can_read((uintptr_t)program->name & ~(WORD_BYTES - 1)))
        return program->start(program, program->original);
    examine(program, &finding);
    if (finding.message[0] != '\0' && program->spawned_id == NULL)
        destination_tell_log(finding.message, (pid_t)SYSCALL(getpid));

    const bool is_harmless =
        finding.kind == PROGRAM_STATIC || (finding.kind == PROGRAM_WATCHABLE && !finding.lacks_library);
    const int result = is_harmless ? program->start(program, program->original) : start_without_library(program);
    if (finding.message[0] != '\0' && program->spawned_id != NULL && result == 0)
        destination_tell_log(finding.message, *program->spawned_id);
    return result;
}
