/* command_line: reads a subcommand's arguments through the option table.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_ARGUMENTS_COMMAND_LINE_H
#define LEAKSCAN_CLI_ARGUMENTS_COMMAND_LINE_H

#include "common/options/option_table.h"
#include "report/base/failure.h"

enum {
    COMMAND_LINE_TEXT_SIZE = 2 * OPTIONS_STORAGE_SIZE
};

/* Options in these groups act inside the program from its start, so `scan` and `report` refuse them. */
#define GROUPS_FOR_A_NEW_PROCESS (1U << OPTION_GROUP_WHEN | 1U << OPTION_GROUP_PROCESSES | 1U << OPTION_GROUP_SCANNING)

/* Large: keep it in static storage. */
struct command_line {
    struct options options;
    char text[COMMAND_LINE_TEXT_SIZE]; /* The options that were given, written as in LEAKSCAN. */
    unsigned refused_groups;           /* Bit (1 << enum option_group). */
    bool wants_help;
    bool wants_version;
    char **operands; /* Ends with NULL. */
    int operand_count;
};

/* Applies one word that starts with a dash. Returns 0 or -EINVAL. */
int command_line_apply(struct command_line *line, const char *word, struct failure *failure);

/* For `scan` and `report`. argv[0] is the subcommand, options and operands come in any order, and the main report goes
 * to standard output by default. LEAKSCAN is not read: its file names are meant for watched programs.
 * Returns true to go on; or false, with the exit status, after --help, --version or a message. */
bool command_line_parse_subcommand(struct command_line *line, int argc, char **argv, unsigned refused_groups,
                                   int *status);

#endif
