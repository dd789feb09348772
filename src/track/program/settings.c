#include "track/program/settings.h"

#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/uio.h>
#include <unistd.h>

#include "common/bounded_text.h"
#include "common/environment.h"
#include "common/handoff.h"
#include "common/options/lsan_flags.h"
#include "common/options/option_text.h"
#include "common/options/options_lsan.h"
#include "libc/libc.h"
#include "track/program/program_hooks.h"

/* What a program that is linked for LeakSanitizer's interface expects. Whoever sets LEAKSCAN decides about exit. */
#define LSAN_KINDS "show-leak-kinds=definite,errors-for-leak-kinds=definite"
#define LSAN_DEFAULTS LSAN_KINDS ",exit,error-exitcode=23"
#define NO_MEMORY_TO_START "cannot map memory to start with (ENOMEM). Check ulimit -v."

enum {
    LSAN_EXITCODE = 23,
    NOT_GIVEN = -1
};

struct settings settings;

void settings_refuse(const char *message)
{
    struct iovec parts[] = { { "leakscan: ", strlen("leakscan: ") },
                             { (char *)message, strlen(message) },
                             { "\n", 1 } };

    SYSCALL(writev, STDERR_FILENO, parts, COUNT_OF(parts));
    for (;;)
        SYSCALL(exit_group, STATUS_CHECK_FAILED);
}

static size_t count_strings(char *const *strings, size_t *size_bytes)
{
    size_t count = 0;

    for (; strings != NULL && strings[count] != NULL; count++)
        *size_bytes += strlen(strings[count]) + 1;
    *size_bytes += (count + 1) * sizeof *strings;
    return count;
}

static void copy_strings(char **copies, char *const *strings, size_t count, char **next_text)
{
    for (size_t i = 0; i < count; i++) {
        copies[i] = *next_text;
        *next_text = stpcpy(*next_text, strings[i]) + 1;
    }
}

static void copy_surroundings(void)
{
    char **arguments = libc_first_arguments();
    size_t size_bytes = 0, argument_count = count_strings(arguments, &size_bytes);
    char **environment = environ != NULL || arguments == NULL ? environ : arguments + argument_count + 1;
    size_t variable_count = count_strings(environment, &size_bytes);

    settings.arguments = platform_map_pages(size_bytes);
    if (settings.arguments == NULL)
        settings_refuse(NO_MEMORY_TO_START);
    settings.environment = settings.arguments + argument_count + 1;

    char *next_text = (char *)(settings.environment + variable_count + 1);
    copy_strings(settings.arguments, arguments, argument_count, &next_text);
    copy_strings(settings.environment, environment, variable_count, &next_text);
}

static const char *find_program_path(void)
{
    static char path[PATH_MAX];
    const char *given = (const char *)getauxval(AT_EXECFN);

    /* AT_BASE is 0 if the kernel loaded no interpreter. If there is a loader all the same, the process was started as
     * `ld.so PROGRAM`, and /proc/self/exe names the loader. */
    bool is_loader = getauxval(AT_BASE) == 0 && libc_loader_state()->r_ldbase != 0;
    if (!is_loader && SYSCALL(readlinkat, AT_FDCWD, "/proc/self/exe", path, sizeof path - 1) > 0)
        return path;
    if (is_loader || given == NULL)
        given = settings.arguments[0] != NULL ? settings.arguments[0] : "";
    if (given[0] != '/' && SYSCALL(getcwd, path, sizeof path) < 0)
        path[0] = '\0';

    struct bounded_text text = bounded_text_resume(path, sizeof path);
    bounded_text_add(&text, text.length > 0 ? "/" : "");
    bounded_text_add(&text, given);
    return path;
}

const char *settings_variable(const char *name)
{
    return settings.is_privileged ? NULL : environment_find(settings.environment, name, strlen(name));
}

bool settings_preloads_library(char *const *environment)
{
    const char *libraries = environment_preload(environment);

    return libraries != NULL && strstr(libraries, "libleakscan") != NULL;
}

void settings_add_source(const char *text)
{
    static size_t count;
    char message[OPTIONS_MESSAGE_SIZE];

    if (text == NULL || count == MOST_OPTION_SOURCES)
        return;
    if (options_parse_text(&settings.options, text, message) < 0)
        settings_refuse(message);
    settings.sources[count++] = text;
}

static void add_lsan_source(const char *lsan_options)
{
    char *text = lsan_options != NULL ? platform_map_pages(OPTIONS_STORAGE_SIZE) : NULL;

    if (lsan_options != NULL && (text == NULL || options_translate_lsan(text, OPTIONS_STORAGE_SIZE, lsan_options) < 0))
        settings_refuse("LSAN_OPTIONS is too long to read; shorten it.");
    settings_add_source(text);
}

static void imitate_lsan(const char *from_hook, const char *from_variable)
{
    const char *const sources[] = { from_hook, from_variable };
    char *text = platform_map_pages(OPTIONS_STORAGE_SIZE);
    char message[OPTIONS_MESSAGE_SIZE];

    if (text == NULL)
        settings_refuse(NO_MEMORY_TO_START);
    if (lsan_flags_translate(text, OPTIONS_STORAGE_SIZE, sources, COUNT_OF(sources), message) < 0)
        settings_refuse(message);
    settings_add_source(text);
}

static void add_programs_sources(void)
{
    const char *ours = settings_variable(OPTIONS_VARIABLE), *lsans = settings_variable("LSAN_OPTIONS");
    const char *lsans_hook = program_hooks.lsan_options != NULL ? program_hooks.lsan_options() : NULL;
    const bool is_preloaded = settings_preloads_library(settings.environment);

    /* Whoever runs the program under the leakscan command expects that command's report. */
    if (program_hooks.asks_for_lsan && !(is_preloaded && ours != NULL)) {
        imitate_lsan(lsans_hook, lsans);
        lsans_hook = lsans = NULL;
    } else if (program_hooks.uses_lsan && !is_preloaded) {
        settings_add_source(ours == NULL ? LSAN_DEFAULTS : LSAN_KINDS);
    }
    add_lsan_source(lsans_hook);
    settings_add_source(program_hooks.options != NULL ? program_hooks.options() : NULL);
    add_lsan_source(lsans);
    settings_add_source(ours);
}

/* A script is known by its own name as well as by its interpreter's. */
static bool is_selected(void)
{
    const struct options *options = &settings.options;
    const char *given = (const char *)getauxval(AT_EXECFN);
    bool by_path = options_select_program(options, settings.program_path, settings.is_first_process);
    bool by_name = given != NULL ? options_select_program(options, given, settings.is_first_process) : by_path;

    if (!settings.is_first_process && !options->trace_children)
        return false;
    return options->only != NULL ? by_path || by_name : by_path && by_name;
}

static bool is_under_valgrind(void)
{
    const char *preloaded = settings_variable("LD_PRELOAD");

    return preloaded != NULL && strstr(preloaded, "/vgpreload_core-") != NULL;
}

void settings_load(void)
{
    settings.is_privileged = getauxval(AT_SECURE) != 0;
    copy_surroundings();
    settings.program_path = find_program_path();
    options_set_defaults(&settings.options);
    program_hooks_find();
    settings.options.error_exitcode = NOT_GIVEN;

    /* Whoever starts a set-uid program may signal it and read its stderr, but must not learn its addresses. */
    if (settings.is_privileged)
        settings_add_source("signal=none");

    add_programs_sources();
    if (options_find_conflict(&settings.options) != NULL)
        settings_refuse(options_find_conflict(&settings.options));
    settings.lsan_exitcode =
        settings.options.error_exitcode != NOT_GIVEN ? settings.options.error_exitcode : LSAN_EXITCODE;
    if (settings.options.error_exitcode == NOT_GIVEN)
        settings.options.error_exitcode = 0;
    settings.suppressions = program_hooks.lsan_suppressions != NULL ? program_hooks.lsan_suppressions() : NULL;
    settings.is_first_process = settings.options.origin_pid == 0 || settings.options.origin_pid == SYSCALL(getpid);

    const bool is_wanted = !settings.options.off && is_selected();
    settings.yields_to_valgrind = is_wanted && is_under_valgrind();
    settings.is_watched = is_wanted && !settings.yields_to_valgrind;
}
