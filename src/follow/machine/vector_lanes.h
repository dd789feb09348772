/* vector_lanes: the integer operations on vectors with which our library, above all, searches and clears memory.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_MACHINE_VECTOR_LANES_H
#define LEAKSCAN_FOLLOW_MACHINE_VECTOR_LANES_H

#include "follow/machine/machine.h"

/* Sets `left` to the result. `opcode` has its map in the high byte. Returns false for one that is not known. */
bool vector_lanes_combine(unsigned opcode, struct vector *left, const struct vector *right);

#endif
