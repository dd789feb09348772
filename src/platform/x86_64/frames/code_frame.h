/* code_frame: works out a function's frame from its instructions, for code that has no unwind table. Nearly all of musl
 * is such code.
 * Context: any. Takes some 20 KiB of stack. */
#ifndef LEAKSCAN_PLATFORM_X86_64_FRAMES_CODE_FRAME_H
#define LEAKSCAN_PLATFORM_X86_64_FRAMES_CODE_FRAME_H

#include "platform/x86_64/machine.h"

/* A frame's "base" is its caller's stack pointer. */
struct frame_shape {
    unsigned base_register; /* REGISTER_SP or REGISTER_FP. */
    int32_t base_offset;
    /* Where each of the caller's registers is saved, counted from the base. 0 if it is not saved. */
    int32_t saved_at[REGISTER_COUNT];
};

/* `address` is the start of an instruction that is about to run, or the last byte of a call. `function` is the one that
 * holds it, or empty if that is not known. Reads nothing outside `code`, which must be readable. Returns false if no
 * way through the code shows the frame. */
bool code_frame_find(struct address_range code, struct address_range function, uintptr_t address,
                     struct frame_shape *shape);

/* Whether `address` is in the code that a signal handler returns to, or just before it. If so, the shape is of no use,
 * and the interrupted registers are at these offsets from the stack pointer. */
bool code_frame_is_signals(struct address_range code, uintptr_t address);
size_t code_frame_offset_in_signals(unsigned number);

#endif
