/* run_command: `leakscan [run]` sets LEAKSCAN and LD_PRELOAD, and becomes the program.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_RUN_COMMAND_H
#define LEAKSCAN_CLI_RUN_COMMAND_H

#include <stdbool.h>

/* The options start at argv[1]. Returns only if the program was not started, with the exit status. */
int run_command_main(int argc, char **argv, bool as_valgrind);

#endif
