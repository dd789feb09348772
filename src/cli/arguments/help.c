#include "cli/arguments/help.h"

#include "common/bounded_text.h"
#include "common/handoff.h"

#include <string.h>

enum {
    HELP_COLUMN = 32,
    LINE_WIDTH = 100,
};

const char *const help_group_titles[] = {
    [OPTION_GROUP_WHEN] = "When to scan",       [OPTION_GROUP_OUTPUT] = "Output",
    [OPTION_GROUP_FINDINGS] = "What to report", [OPTION_GROUP_KNOWN_LEAKS] = "Known leaks",
    [OPTION_GROUP_PROCESSES] = "Processes",     [OPTION_GROUP_SCANNING] = "Scanning",
    [OPTION_GROUP_SYMBOLS] = "Names",           [OPTION_GROUP_MEMCHECK] = "Other flags of memcheck",
};

struct option_synopsis help_synopsis(const struct option_definition *definition)
{
    static const char *const placeholders[OPTION_TYPE_NO_EFFECT + 1] = {
        [OPTION_TYPE_SHOWN_KINDS] = "=yes|no",  [OPTION_TYPE_NUMBER] = "=N",         [OPTION_TYPE_SIGNAL] = "=SIGNAL",
        [OPTION_TYPE_DURATION] = "=TIME",       [OPTION_TYPE_SIZE] = "[=SIZE]",      [OPTION_TYPE_MASK] = "=MASK",
        [OPTION_TYPE_TEXT] = "=TEXT",           [OPTION_TYPE_TEXT_LIST] = "=TEXT",   [OPTION_TYPE_GLOBS] = "=GLOB,...",
        [OPTION_TYPE_INPUT_FILE] = "=FILE",     [OPTION_TYPE_OUTPUT_FILE] = "=FILE", [OPTION_TYPE_FILE_LIST] = "=PATH",
        [OPTION_TYPE_SOCKET] = "=ADDRESS:PORT",
    };
    struct option_synopsis synopsis;
    struct bounded_text text = bounded_text_start(synopsis.text, sizeof synopsis.text);

    if (definition->short_name != '\0')
        bounded_text_add(&text, (char[]){ '-', definition->short_name, ',', ' ', '\0' });
    bounded_text_add(&text, "--");
    bounded_text_add(&text, definition->name);
    if (placeholders[definition->type] != NULL)
        bounded_text_add(&text, placeholders[definition->type]);
    if (definition->type == OPTION_TYPE_FLAG && definition->default_value != NULL)
        bounded_text_add(&text, "=yes|no");
    for (const struct option_choice *choice = definition->type != OPTION_TYPE_FLAG ? definition->choices : NULL;
         choice != NULL && choice->name != NULL; choice++) {
        bounded_text_add(&text, choice == definition->choices && definition->type != OPTION_TYPE_NUMBER ? "=" : "|");
        bounded_text_add(&text, choice->name);
    }
    if (definition->type == OPTION_TYPE_SET)
        bounded_text_add(&text, ",...");
    return synopsis;
}

/* Returns the column after the last word. */
static int write_wrapped(FILE *stream, int column, const char *text)
{
    for (int length; *text != '\0'; text += length + (text[length] == ' ')) {
        length = (int)strcspn(text, " ");
        if (column + 1 + length > LINE_WIDTH) {
            fputc('\n', stream);
            column = 0;
        }
        column += fprintf(stream, "%*s%.*s", column < HELP_COLUMN ? HELP_COLUMN - column : 1, "", length, text);
    }
    return column;
}

static void write_option(FILE *stream, const struct option_definition *definition)
{
    int column = fprintf(stream, "  %s", help_synopsis(definition).text);
    char default_note[LINE_WIDTH];

    column = write_wrapped(stream, column < HELP_COLUMN - 1 ? column : LINE_WIDTH, definition->help);
    if (definition->default_value != NULL) {
        (void)snprintf(default_note, sizeof default_note, "[%s]", definition->default_value);
        (void)write_wrapped(stream, column, default_note);
    }
    fputc('\n', stream);
}

void help_write_usage(FILE *stream)
{
    fputs("Usage: leakscan [run] [OPTION...] [--] PROGRAM [ARGUMENT...]   run a program and report its leaks at exit\n"
          "       leakscan scan [OPTION...] PID                           scan a watched or attached process now\n"
          "       leakscan scan --outside [OPTION...] PID                 scan any process, with no stacks\n"
          "       leakscan scan --core=FILE [OPTION...] [PROGRAM]         scan a core file, likewise\n"
          "       leakscan scan --core=FILE --sysroot=DIR ...             with its machine's files in DIR\n"
          "       leakscan attach [OPTION...] PID                         record stacks in any process from now on\n"
          "       leakscan attach --for=TIME [OPTION...] PID              do so for a time, report, and detach\n"
          "       leakscan attach --detach PID                            stop recording\n"
          "       leakscan report [OPTION...] FILE.json...                merge, filter or convert saved reports\n"
          "\n"
          "Options also go in the LEAKSCAN variable, with commas between them. Defaults are in brackets.\n"
          "In an output file's name, %p is the pid, %n the scan number, %e the program and %q{NAME} a variable.\n",
          stream);
    for (size_t index = 0; index < option_definition_count; index++) {
        const struct option_definition *definition = &option_definitions[index];

        if (definition->group == OPTION_GROUP_HIDDEN)
            continue;
        if (index == 0 || definition->group != definition[-1].group)
            fprintf(stream, "\n%s:\n", help_group_titles[definition->group]);
        write_option(stream, definition);
    }
    fputs("\nExit status: the program's own; error-exitcode if it is set and errors remain; 125 if leakscan failed;\n"
          "126 or 127 if the program cannot be executed or is not found.\n",
          stream);
}

void help_write_version(FILE *stream)
{
    fputs("leakscan " PACKAGE_VERSION "\n", stream);
}

/* Build systems read the number, to choose their flags. It is the release whose behaviour we follow. */
void help_write_valgrind_version(FILE *stream)
{
    fputs("valgrind-3.19.0 (leakscan " PACKAGE_VERSION ")\n", stream);
}

int help_print(void (*write)(FILE *stream))
{
    write(stdout);
    return fflush(stdout) == 0 ? 0 : STATUS_CHECK_FAILED;
}
