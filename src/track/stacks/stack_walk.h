/* stack_walk: finds the stack of an allocation that no remembered path explains.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_STACKS_STACK_WALK_H
#define LEAKSCAN_TRACK_STACKS_STACK_WALK_H

#include "track/stacks/path_cache.h"

/* Fills in the frames of notes->stack, at most `frame_limit`, from cached rules and if need be with libunwind. `stack`
 * is the thread's own, or empty. Returns true if the walk may be kept as a path (path_cache.h): notes->checks has every
 * word that decided it, and reading them again cannot fault. */
bool stack_walk(struct walk_notes *notes, const struct caller *caller, struct address_range stack, size_t frame_limit);

#endif
