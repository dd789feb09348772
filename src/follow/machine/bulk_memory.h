/* bulk_memory: libc's string functions, and the string instructions, each as one step. libc's are made of vector
 * instructions that the machine does not know.
 * Context: the follower. Each returns false, with nothing changed, if it would fault or is too large. */
#ifndef LEAKSCAN_FOLLOW_MACHINE_BULK_MEMORY_H
#define LEAKSCAN_FOLLOW_MACHINE_BULK_MEMORY_H

#include "common/follow/follow_protocol.h"
#include "follow/machine/operands.h"

/* The machine is at the function's start. Leaves the result in its register, and the return to the caller. */
bool bulk_memory_call(struct machine *machine, enum known_routine routine);

/* movs and stos. */
bool bulk_memory_repeat(const struct step *step, bool is_move);

#endif
