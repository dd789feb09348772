/* commands: the entry point of each subcommand. argv[0] is its name, and each returns the exit status.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_COMMANDS_H
#define LEAKSCAN_CLI_COMMANDS_H

#include <stdbool.h>

/* Returns only if the program was not started. */
int run_command_main(int argc, char **argv, bool as_valgrind);

int scan_command_main(int argc, char **argv);

#endif
