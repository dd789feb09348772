/* stack_walk: finds the stack of an allocation that no remembered path explains.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_STACK_WALK_H
#define LEAKSCAN_TRACK_STACK_WALK_H

#include "track/path_cache.h"

/* Fills in the frames of notes->stack, at most `frame_limit`, from cached rules and if need be with libunwind.
 * `stack` is the thread's own, or empty. Returns true if notes->checks decide the result, and can always be read. */
bool stack_walk(struct walk_notes *notes, const struct caller *caller, struct address_range stack, size_t frame_limit);

/* Steps `registers`, which belong to a frame of this thread, out to the caller of `function`. Returns false, with
 * them unchanged, if that is not on the stack. */
bool stack_walk_to_caller_of(uintptr_t function, struct platform_registers *registers);

/* Likewise, out to the frame that `caller` describes. */
bool stack_walk_to_frame(const struct caller *caller, struct platform_registers *registers);

/* Whether every frame from `registers` outwards lies in `module`, bar the outermost. */
bool stack_walk_stays_within(struct address_range module, const struct platform_registers *registers);

/* The ucontext of the innermost signal handler from `registers` outwards, or NULL. */
const void *stack_walk_find_signal_frame(const struct platform_registers *registers);

/* Where the innermost functions start, up to the first signal frame. Returns how many were found. */
size_t stack_walk_list_functions(const struct platform_registers *registers, uintptr_t *starts, size_t capacity);

/* The number of the frame whose part of a stopped thread's stack holds `place`, or FRAME_UNKNOWN_CODE. */
uint32_t stack_walk_find_owner(const struct platform_registers *registers, bool was_interrupted, uintptr_t place);

#endif
