#include "report/preflight.h"

#include "common/output_file.h"
#include "report/known/known_leaks.h"
#include "report/outputs.h"

#include <string.h>
#include <sys/stat.h>

/* At each scan the library starts the command afresh, and that reads the file again. A pipe would be empty by then. */
static int check_is_rereadable(struct arena *arena, const struct options *options, const char *name,
                               struct failure *failure)
{
    struct stat status;

    if (name == NULL)
        return 0;
    if (strcmp(name, "-") == 0 || strcmp(name, "/dev/stdin") == 0 || output_file_named_descriptor(name) >= 0 ||
        (stat(known_leaks_path(arena, options, name), &status) == 0 && S_ISFIFO(status.st_mode)))
        return FAIL(failure, "%s: a pipe or a descriptor cannot be read again at each scan; use a file", name);
    return 0;
}

int preflight_check_files(const struct options *options, int pid, const char *program)
{
    struct arena arena = { 0 };
    struct known_leaks known = { 0 };
    struct outputs outputs = { .options = options };
    struct failure failure;
    int result = check_is_rereadable(&arena, options, options->baseline, &failure);

    for (size_t index = 0; index < options->suppressions.count && result == 0; index++)
        result = check_is_rereadable(&arena, options, options->suppressions.items[index], &failure);
    if (result == 0)
        result = known_leaks_load(&arena, options, &known, &failure);
    outputs.program = program != NULL ? program : outputs_program_of(&arena, pid, "unknown");
    /* Under an exported LEAKSCAN, a program that is not watched must leave the reports of others alone. */
    if (result == 0 && (program != NULL || options_select_program(options, outputs.program, true)))
        result = outputs_prepare(&outputs, pid, &failure);
    arena_release(&arena);
    return result < 0 ? failure_report(&failure) : 0;
}
