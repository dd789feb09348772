/* valgrind_options: where valgrind finds options besides its command line.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_ARGUMENTS_VALGRIND_OPTIONS_H
#define LEAKSCAN_CLI_ARGUMENTS_VALGRIND_OPTIONS_H

#include "cli/arguments/command_line.h"

/* Applies memcheck's defaults, ~/.valgrindrc, VALGRIND_OPTS and ./.valgrindrc, in that order. The `words` of the
 * command line, which end with NULL, can rule out all but the first. Returns 0 or -EINVAL. */
int valgrind_options_apply(struct command_line *line, char **words, struct failure *failure);

#endif
