/* make_manuals: a build tool that fills in the man page or the completion script from the option table.
 * Context: ordinary process. Copies standard input to standard output, replacing the lines that are markers. */
#include "cli/arguments/help.h"

#include <stdlib.h>
#include <string.h>

static void write_roff(const char *text)
{
    for (; *text != '\0'; text++) {
        if (*text == '-')
            fputs("\\-", stdout);
        else if (*text == '\'')
            fputs("\\(aq", stdout);
        else
            putchar(*text);
    }
}

static void write_manual_entry(const struct option_definition *definition)
{
    if (definition == option_definitions || definition->group != definition[-1].group)
        printf(".SS %s\n", help_group_titles[definition->group]);
    fputs(".TP\n\\fB", stdout);
    write_roff(help_synopsis(definition).text);
    fputs("\\fR\n", stdout);
    write_roff(definition->help);
    if (definition->default_value != NULL)
        printf(" Default: %s.", definition->default_value);
    putchar('\n');
}

static void write_completion_entry(const struct option_definition *definition)
{
    printf("        [--%s]='", definition->name);
    if (definition->type == OPTION_TYPE_FLAG)
        fputs("FLAG", stdout);
    else if (definition->type == OPTION_TYPE_SHOWN_KINDS)
        fputs("yes no", stdout);
    else if (definition->type == OPTION_TYPE_INPUT_FILE || definition->type == OPTION_TYPE_OUTPUT_FILE ||
             definition->type == OPTION_TYPE_FILE_LIST)
        fputs("FILE", stdout);
    for (const struct option_choice *choice = definition->choices; choice != NULL && choice->name != NULL; choice++)
        printf("%s%s", choice == definition->choices ? "" : " ", choice->name);
    puts("'");
}

static void write_entries(void (*write_entry)(const struct option_definition *definition))
{
    for (size_t index = 0; index < option_definition_count; index++) {
        if (option_definitions[index].group != OPTION_GROUP_HIDDEN)
            write_entry(&option_definitions[index]);
    }
}

int main(void)
{
    char *line = NULL;
    size_t capacity = 0;

    while (getline(&line, &capacity, stdin) > 0) {
        if (strstr(line, "@MANUAL_TITLE@") != NULL)
            puts(".TH LEAKSCAN 1 \"\" \"leakscan " PACKAGE_VERSION "\"");
        else if (strstr(line, "@MANUAL_OPTIONS@") != NULL)
            write_entries(write_manual_entry);
        else if (strstr(line, "@COMPLETION_OPTIONS@") != NULL)
            write_entries(write_completion_entry);
        else
            fputs(line, stdout);
    }
    free(line);
    return ferror(stdin) || fflush(stdout) != 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
