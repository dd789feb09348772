#include "cli/run_command.h"

#include "cli/arguments/follow_plan.h"
#include "cli/arguments/help.h"
#include "cli/arguments/valgrind_options.h"
#include "cli/first_process.h"
#include "cli/preload.h"
#include "cli/program.h"
#include "common/handoff.h"
#include "common/options/option_text.h"
#include "report/base/arena.h"
#include "report/preflight.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The origin-* options describe the first process of a run. Any in the variable come from an outer run, and are dropped
 * because this program starts a new one. */
static int apply_variable(struct command_line *line, struct failure *failure)
{
    const char *variable = getenv(OPTIONS_VARIABLE);

    if (variable == NULL)
        return 0;
    if (options_parse_text(&line->options, variable, failure->message) < 0)
        return FAIL(failure, OPTIONS_VARIABLE ": %s", failure->message);
    line->options.origin_pid = 0;
    line->options.origin_directory = line->options.origin_marker = NULL;
    line->options.origin_is_stand_in = false;
    if (options_append_without_origin(line->text, sizeof line->text, variable) < 0)
        return FAIL(failure, OPTIONS_VARIABLE " is longer than the limit of %d bytes", COMMAND_LINE_TEXT_SIZE);
    return 0;
}

/* The first word that is no option is the program, and the rest are its own. */
static int read_options(struct command_line *line, int argc, char **argv, bool as_valgrind, struct failure *failure)
{
    int index = argc > 0;

    options_set_defaults(&line->options);
    if ((as_valgrind && valgrind_options_apply(line, argv + index, failure) < 0) || apply_variable(line, failure) < 0)
        return -EINVAL;
    while (index < argc && argv[index][0] == '-') {
        const char *word = argv[index++];

        if (strcmp(word, "--") == 0)
            break;
        if (command_line_apply(line, word, failure) < 0)
            return -EINVAL;
    }
    line->options.origin_is_stand_in = as_valgrind;
    line->operands = argv + index;
    line->operand_count = argc - index;
    return 0;
}

/* `only` names programs that the first one starts, so it would never match without trace-children. */
static void export_options(struct arena *arena, const struct command_line *line, const char *marker)
{
    char origin[2 * PATH_MAX] = "";

    if (line->options.origin_is_stand_in)
        (void)options_append_item(origin, sizeof origin, "origin-stand-in", NULL);
    if (marker != NULL)
        (void)options_append_item(origin, sizeof origin, "origin-marker", marker);

    const char *text = arena_format(arena, "exit%s%s%s%s%s", line->options.only != NULL ? "" : ",trace-children=no",
                                    line->text[0] != '\0' ? "," : "", line->text, origin[0] != '\0' ? "," : "", origin);
    if (setenv(OPTIONS_VARIABLE, text, true) < 0)
        exit_out_of_memory();
}

/* Returns only if the program was not started. */
static int execute(const struct command_line *line, const char *path, enum program_kind kind, bool is_watched)
{
    const struct options *options = &line->options;
    struct arena arena = { 0 };
    struct failure failure;
    const char *marker =
        !is_watched && !options->off && options->only != NULL ? first_process_make_marker(&arena) : NULL;

    export_options(&arena, line, marker);
    /* GLib before 2.76 carves small blocks out of slabs (gslice.c), and we would see only the slabs. It uses malloc for
     * each block instead if it finds RUNNING_ON_VALGRIND, or this variable. */
    if (is_watched && program_links_glib(path) && setenv("G_SLICE", "always-malloc", false) < 0)
        exit_out_of_memory();
    if (marker != NULL && (kind != PROGRAM_WATCHABLE || program_is_in_go(path)))
        first_process_supervise(marker, options->only);

    const int status = program_execute(path, line->operands, &failure);
    if (marker != NULL)
        (void)unlink(marker);
    (void)failure_report(&failure);
    arena_release(&arena);
    return status;
}

/* A program whose library is missing is like one of a C library that we do not know. */
static struct program_nature examine(const char *path, struct failure *failure)
{
    struct program_nature nature = program_examine(path, failure);

    if (nature.kind == PROGRAM_WATCHABLE && !preload_can_serve(nature.libc)) {
        nature.kind = PROGRAM_OF_OTHER_LIBC;
        failure_describe(failure, "cannot watch %s: %s", path, library_explain_absence(nature.libc));
    }
    return nature;
}

static int launch(const struct command_line *line)
{
    const struct options *options = &line->options;
    struct failure failure;
    char path[PATH_MAX];
    const int status = program_find(line->operands[0], path, &failure);

    if (status != 0) {
        (void)failure_report(&failure);
        return status;
    }

    const bool is_watched = !options->off && options_select_program(options, path, true);
    const struct program_nature nature = examine(path, &failure);
    const enum program_kind kind = nature.kind;
    /* A static program passes the variable on. The loaders of the other kinds would fail on it, or complain. */
    const bool takes_preload = kind == PROGRAM_WATCHABLE || kind == PROGRAM_STATIC;
    if ((is_watched && kind != PROGRAM_WATCHABLE) || (takes_preload && preload_add_library(nature.libc, &failure) < 0))
        return failure_report(&failure);
    if (is_watched && nature.libc == LIBC_IS_MUSL && options->sample_bytes != 0)
        return failure_report(&(struct failure){ SAMPLE_IS_REFUSED ". " SAMPLE_ADVICE });
    if (!options->off && preflight_check_files(options, getpid(), path) != 0)
        return STATUS_CHECK_FAILED;
    return execute(line, path, kind, is_watched);
}

int run_command_main(int argc, char **argv, bool as_valgrind)
{
    static struct command_line line;
    struct failure failure;

    if (read_options(&line, argc, argv, as_valgrind, &failure) < 0)
        return failure_report(&failure);
    if (line.wants_help)
        return help_print(help_write_usage);
    if (line.wants_version)
        return help_print(as_valgrind ? help_write_valgrind_version : help_write_version);
    if (line.operand_count == 0)
        return failure_report(
            &(struct failure){ "no program to run. Usage: leakscan [OPTION...] PROGRAM [ARGUMENT...]; "
                               "'leakscan --help' says more" });
    if (line.options.follow != NULL && !line.options.off && follow_plan_add(&line, &failure) < 0)
        return failure_report(&failure);
    return launch(&line);
}
