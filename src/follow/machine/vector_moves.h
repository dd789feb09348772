/* vector_moves: the SSE and AVX instructions with which compilers copy, clear and pair up pointers.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_MACHINE_VECTOR_MOVES_H
#define LEAKSCAN_FOLLOW_MACHINE_VECTOR_MOVES_H

#include "follow/machine/operands.h"

/* Returns false, with nothing changed, for any other instruction, and for one that would fault. */
bool vector_moves_run(const struct step *step);

#endif
