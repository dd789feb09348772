/* help: --help and --version, and the pieces that the man page and the completion script share with them.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_ARGUMENTS_HELP_H
#define LEAKSCAN_CLI_ARGUMENTS_HELP_H

#include "common/options/option_table.h"

#include <stdio.h>

struct option_synopsis {
    char text[160];
};

extern const char *const help_group_titles[OPTION_GROUP_HIDDEN];

/* "--format=text|json", "--num-callers=N" or "-q, --quiet". */
struct option_synopsis help_synopsis(const struct option_definition *definition);

void help_write_usage(FILE *stream);
void help_write_version(FILE *stream);
void help_write_valgrind_version(FILE *stream);

/* Writes to standard output, and returns the exit status. */
int help_print(void (*write)(FILE *stream));

#endif
