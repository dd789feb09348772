/* stack_search: looks for one frame of a stack, with libunwind and all the registers. That is slow, and is for scans
 * and signal handlers.
 * Context: inside malloc, signal handlers, and threads stopped. Takes the track lock. */
#ifndef LEAKSCAN_TRACK_STACKS_STACK_SEARCH_H
#define LEAKSCAN_TRACK_STACKS_STACK_SEARCH_H

#include "track/stacks/unwinder.h"

enum {
    MOST_STEPS_TO_A_CALLER = 64
};

/* Within track_lock_run_aside(): goes from a frame to its caller. *was_interrupted says whether a signal, and not a
 * call, has left the frame, and is brought up to date. */
enum step_result stack_search_step_out(struct unwind_step *step, bool *was_interrupted);

/* Steps `registers`, which belong to a frame of this thread, out to the caller of `function`. Returns false, with
 * them unchanged, if that is not on the stack. */
bool stack_search_to_caller_of(uintptr_t function, struct platform_registers *registers);

/* Likewise, out to the frame that `caller` describes. */
bool stack_search_to_frame(const struct caller *caller, struct platform_registers *registers);

/* Whether every frame from `registers` outwards lies in `module`, bar the outermost. */
bool stack_search_stays_within(struct address_range module, const struct platform_registers *registers);

/* The ucontext of the innermost signal handler from `registers` outwards, or NULL. */
const void *stack_search_find_signal_frame(const struct platform_registers *registers);

/* Where the innermost functions start, up to the first signal frame. Returns how many were found. */
size_t stack_search_list_functions(const struct platform_registers *registers, uintptr_t *starts, size_t capacity);

/* The number of the frame whose part of a stopped thread's stack holds `place`, or FRAME_UNKNOWN_CODE. */
uint32_t stack_search_find_owner(const struct platform_registers *registers, bool was_interrupted, uintptr_t place);

/* Likewise, but the frame that `value` belongs to, which lies at `place` or, if that is 0, in a register. A function
 * saves its caller's registers in its own frame, or leaves them alone, so that may be a frame further out. It is never
 * one of ours or of the vDSO. */
uint32_t stack_search_find_holder(const struct platform_registers *registers, bool was_interrupted, uintptr_t place,
                                  uintptr_t value);

#endif
