/* follow_plan: turns the report that `follow` names into options for the library, which cannot read JSON.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_ARGUMENTS_FOLLOW_PLAN_H
#define LEAKSCAN_CLI_ARGUMENTS_FOLLOW_PLAN_H

#include "cli/arguments/command_line.h"

/* Adds them to the line's text. Returns 0, or -EINVAL with the failure described. */
int follow_plan_add(struct command_line *line, struct failure *failure);

#endif
