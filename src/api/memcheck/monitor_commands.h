/* monitor_commands: VALGRIND_MONITOR_COMMAND, for those of memcheck's commands that concern leak checks and options.
 * Context: ordinary process. */
#ifndef LEAKSCAN_API_MEMCHECK_MONITOR_COMMANDS_H
#define LEAKSCAN_API_MEMCHECK_MONITOR_COMMANDS_H

#include <stdbool.h>

/* `context` is the request's. Returns false, after a message, for a command that is not known. */
bool monitor_commands_run(const char *command, const void *context);

#endif
