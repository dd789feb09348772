/* attach_command: `leakscan attach` begins or ends the tracking of a running process, or does both with a report
 * between.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_ATTACH_COMMAND_H
#define LEAKSCAN_CLI_ATTACH_COMMAND_H

/* argv[0] is the subcommand's name. Returns the exit status. */
int attach_command_main(int argc, char **argv);

#endif
