/* scan_command: `leakscan scan` asks a watched process for a scan, or makes one from outside, and reports it here.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_SCAN_COMMAND_H
#define LEAKSCAN_CLI_SCAN_COMMAND_H

/* argv[0] is the subcommand's name. Returns the exit status. */
int scan_command_main(int argc, char **argv);

#endif
