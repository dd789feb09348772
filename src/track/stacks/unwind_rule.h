/* unwind_rule: a "rule" says how to get from the frame at one return address to its caller's. It is what the module's
 * .eh_frame says for that address, cut down to what a walk needs, so that it takes a few instructions to apply.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_STACKS_UNWIND_RULE_H
#define LEAKSCAN_TRACK_STACKS_UNWIND_RULE_H

#include "track/stacks/module_list.h"

/* SP and FP are the stack pointer and the frame pointer. A frame's "base" (DWARF's canonical frame address, or CFA) is
 * its caller's SP. */
enum rule_kind {
    RULE_NONE,
    RULE_FROM_SP,   /* The base is SP plus the offset. */
    RULE_FROM_FP,   /* The base is FP plus the offset. */
    RULE_REALIGNED, /* The base is stored at FP plus the offset, and the caller's FP at FP. */
    RULE_SIGNAL,    /* The frame is the kernel's, with the interrupted registers in it. */
    RULE_GUESS_FP,  /* There is no table, but the code may keep a frame pointer. */
    RULE_OUTERMOST,
    RULE_COMPLEX, /* Only libunwind can step over it. */
};

struct unwind_rule {
    unsigned kind : 3;
    unsigned saves : 8; /* Where the return address and the caller's FP are: see platform_decode_saves(). */
    int offset_words : 21;
};

/* Within track_lock_run_aside(). `address` is inside an instruction of `module`. */
struct unwind_rule unwind_rule_learn(const struct tracked_module *module, uintptr_t address);

#endif
