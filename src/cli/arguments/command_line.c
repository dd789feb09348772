#include "cli/arguments/command_line.h"

#include "cli/arguments/help.h"
#include "common/options/option_lookup.h"
#include "common/options/option_text.h"

#include <string.h>

/* Valgrind lets a flag be addressed to one tool, as --TOOL:FLAG. Returns NULL for another tool's. */
static const char *skip_tool_prefix(const char *name)
{
    size_t length = strcspn(name, ":=");

    if (name[length] != ':')
        return name;
    return option_word_equals("memcheck", name, length) ? name + length + 1 : NULL;
}

int command_line_apply(struct command_line *line, const char *word, struct failure *failure)
{
    const char *item = skip_tool_prefix(word + (word[1] == '-' ? 2 : 1));
    char name[OPTIONS_MESSAGE_SIZE];

    if (item == NULL)
        return 0;
    if (strcmp(item, "help") == 0 || strcmp(item, "h") == 0) {
        line->wants_help = true;
        return 0;
    }
    if (strcmp(item, "version") == 0) {
        line->wants_version = true;
        return 0;
    }

    size_t length = strcspn(item, "=");
    const char *value = item[length] == '=' ? item + length + 1 : NULL;
    const struct option_definition *definition = option_table_find(item, length);

    if (definition != NULL && (line->refused_groups >> definition->group & 1) != 0)
        return FAIL(
            failure,
            "option '%s' acts only as a program starts; give it to 'leakscan run' or put it in " OPTIONS_VARIABLE,
            definition->name);
    (void)snprintf(name, sizeof name, "%.*s", (int)length, item);
    if (options_apply(&line->options, name, value, failure->message) < 0)
        return -EINVAL;
    if (options_append_item(line->text, sizeof line->text, name, value) < 0)
        return FAIL(failure, "the options are longer than the limit of %d bytes", COMMAND_LINE_TEXT_SIZE);
    return 0;
}

bool command_line_parse_subcommand(struct command_line *line, int argc, char **argv, unsigned refused_groups,
                                   int *status)
{
    struct failure failure;
    bool options_have_ended = false;

    options_set_defaults(&line->options);
    line->options.log_fd = fileno(stdout);
    line->refused_groups = refused_groups;
    line->operands = argv + 1;
    for (int index = 1; index < argc; index++) {
        if (options_have_ended || argv[index][0] != '-' || argv[index][1] == '\0') {
            line->operands[line->operand_count++] = argv[index];
        } else if (strcmp(argv[index], "--") == 0) {
            options_have_ended = true;
        } else if (command_line_apply(line, argv[index], &failure) < 0) {
            *status = failure_report(&failure);
            return false;
        }
    }
    line->operands[line->operand_count] = NULL;
    if (!line->wants_help && !line->wants_version)
        return true;
    *status = help_print(line->wants_help ? help_write_usage : help_write_version);
    return false;
}
