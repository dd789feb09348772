#include "cli/arguments/command_line.h"

#include "cli/arguments/help.h"
#include "common/bounded_text.h"
#include "common/options/option_lookup.h"
#include "common/options/option_text.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* Valgrind lets a flag be addressed to one tool, as --TOOL:FLAG. Returns NULL for another tool's. */
static const char *skip_tool_prefix(const char *name)
{
    size_t length = strcspn(name, ":=");

    if (name[length] != ':')
        return name;
    return option_word_equals("memcheck", name, length) ? name + length + 1 : NULL;
}

static bool is_of_reports(const struct option_definition *definition)
{
    return definition->group != OPTION_GROUP_SCANNING && definition->offset != offsetof(struct options, num_callers) &&
           definition->offset != offsetof(struct options, quiet) &&
           definition->offset != offsetof(struct options, verbose);
}

/* The library connects to a socket as it starts. freelist-vol is let through, like any flag for memcheck's own heap. */
static bool is_refused(const struct command_line *line, const struct option_definition *definition)
{
    if (definition->type == OPTION_TYPE_SOCKET)
        return line->refused_groups != 0;
    return (line->refused_groups >> definition->group & 1) != 0 &&
           definition->offset != offsetof(struct options, freelist_bytes);
}

int command_line_apply(struct command_line *line, const char *word, struct failure *failure)
{
    const char *item = skip_tool_prefix(word + (word[1] == '-' ? 2 : 1));
    char name[OPTIONS_MESSAGE_SIZE];

    if (item == NULL)
        return 0;
    if (strcmp(item, "help") == 0 || strcmp(item, "h") == 0 || strcmp(item, "help-debug") == 0 ||
        strcmp(item, "help-dyn-options") == 0) {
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

    if (definition != NULL && is_refused(line, definition))
        return FAIL(failure, "option '%s' " ACTS_ONLY_AT_START, definition->name);
    if (definition != NULL && is_of_reports(definition))
        line->option_of_reports = definition->name;
    (void)snprintf(name, sizeof name, "%.*s", (int)length, item);
    if (options_apply(&line->options, name, value, failure->message) < 0)
        return -EINVAL;
    if (options_append_item(line->text, sizeof line->text, name, value) < 0)
        return FAIL(failure, "the options are longer than the limit of %d bytes", COMMAND_LINE_TEXT_SIZE);
    if (definition != NULL &&
        (definition->group == OPTION_GROUP_FINDINGS || definition->type == OPTION_TYPE_SHOWN_KINDS ||
         definition->offset == offsetof(struct options, xml)))
        (void)options_append_item(line->scan_text, sizeof line->scan_text, name, value);
    return 0;
}

int command_line_read_pid(const struct command_line *line, const char *usage, pid_t *pid, struct failure *failure)
{
    const char *word = line->operand_count == 1 ? line->operands[0] : "";
    const long number = strtol(word, NULL, 10);

    if (word[strspn(word, "0123456789")] != '\0' || number <= 0 || number > INT_MAX)
        return FAIL(failure, "%s", usage);
    *pid = (pid_t)number;
    return 0;
}

/* Returns 1 if the word is that flag, 0 if it is not, or -EINVAL. */
static int take_flag(const char *word, struct command_flag *flag, struct failure *failure)
{
    const size_t length = strcspn(word, "=");

    if (!starts_with(word, "--") || !option_word_equals(flag->name, word + 2, length - 2))
        return 0;
    if (flag->example == NULL && word[length] != '\0')
        return FAIL(failure, "--%s takes no value", flag->name);
    flag->value = word + length + (word[length] != '\0');
    if (flag->example != NULL && flag->value[0] == '\0')
        return FAIL(failure, "--%s needs a value, as in --%s=%s", flag->name, flag->name, flag->example);
    return 1;
}

int command_line_take_flags(int *argc, char **argv, struct command_flag *flags, size_t count, struct failure *failure)
{
    bool options_have_ended = false;
    int kept = 1;

    for (int index = 1; index < *argc; index++) {
        int result = 0;

        options_have_ended |= strcmp(argv[index], "--") == 0;
        for (size_t i = 0; i < count && result == 0 && !options_have_ended; i++)
            result = take_flag(argv[index], &flags[i], failure);
        if (result < 0)
            return result;
        if (result == 0)
            argv[kept++] = argv[index];
    }
    argv[ *argc = kept] = NULL;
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
