/* stepper: has the machine carry out one instruction.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_MACHINE_STEPPER_H
#define LEAKSCAN_FOLLOW_MACHINE_STEPPER_H

#include "follow/machine/code_cache.h"

/* `instruction` is the machine's next. */
enum step_result stepper_step(struct machine *machine, const struct known_instruction *instruction);

#endif
