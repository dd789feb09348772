/* command_line: reads a subcommand's arguments through the option table.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_ARGUMENTS_COMMAND_LINE_H
#define LEAKSCAN_CLI_ARGUMENTS_COMMAND_LINE_H

#include <sys/types.h>

#include "common/options/option_table.h"
#include "report/base/failure.h"

enum {
    COMMAND_LINE_TEXT_SIZE = 2 * OPTIONS_STORAGE_SIZE
};

/* Options in these groups act inside the program from its start, so `scan` and `report` refuse them. */
#define GROUPS_FOR_A_NEW_PROCESS (1U << OPTION_GROUP_WHEN | 1U << OPTION_GROUP_PROCESSES | 1U << OPTION_GROUP_SCANNING)

/* A scan from outside does its own marking. */
#define GROUPS_FOR_A_STARTING_PROGRAM (1U << OPTION_GROUP_WHEN | 1U << OPTION_GROUP_PROCESSES)

#define ACTS_ONLY_AT_START "acts only as a program starts; give it to 'leakscan run' or put it in " OPTIONS_VARIABLE

/* A flag of one subcommand's own. It is no option, so it has no place in LEAKSCAN. */
struct command_flag {
    const char *name;
    const char *example; /* Of its value, or NULL if it takes none. */
    const char *value;   /* NULL unless it was given. */
};

/* Large: keep it in static storage. */
struct command_line {
    struct options options;
    char text[COMMAND_LINE_TEXT_SIZE]; /* The options that were given, written as in LEAKSCAN. */
    /* Those of them that a watched process needs for a scan. An earlier library refuses any that it does not know. */
    char scan_text[COMMAND_LINE_TEXT_SIZE];
    unsigned refused_groups; /* Bit (1 << enum option_group). */
    /* The last option that was given and acts only when a scan is reported, or NULL. */
    const char *option_of_reports;
    bool wants_help;
    bool wants_version;
    char **operands; /* Ends with NULL. */
    int operand_count;
};

/* Applies one word that starts with a dash. Returns 0 or -EINVAL. */
int command_line_apply(struct command_line *line, const char *word, struct failure *failure);

/* The pid that is the only operand. `usage` is the message if there is none. Returns 0 or -EINVAL. */
int command_line_read_pid(const struct command_line *line, const char *usage, pid_t *pid, struct failure *failure);

/* Takes `flags` out of the arguments, and fills in their values. Returns 0 or -EINVAL. */
int command_line_take_flags(int *argc, char **argv, struct command_flag *flags, size_t count, struct failure *failure);

/* For `scan`, `attach` and `report`. argv[0] is the subcommand, options and operands come in any order, and the main
 * report goes to standard output by default. LEAKSCAN is not read: its file names are meant for watched programs.
 * Returns true to go on; or false, with the exit status, after --help, --version or a message. */
bool command_line_parse_subcommand(struct command_line *line, int argc, char **argv, unsigned refused_groups,
                                   int *status);

#endif
