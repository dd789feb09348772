/* stack_effect: what an instruction does to the stack and frame pointers, and where the thread goes after it.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_X86_64_FRAMES_STACK_EFFECT_H
#define LEAKSCAN_PLATFORM_X86_64_FRAMES_STACK_EFFECT_H

#include "platform/base/addresses.h"

/* SP and FP are the stack pointer and the frame pointer. */
enum effect_kind {
    EFFECT_NONE,
    EFFECT_PUSH,       /* `operand`, or EFFECT_NO_REGISTER. */
    EFFECT_POP,        /* Likewise. */
    EFFECT_LOAD,       /* `operand` from FP plus `amount`. */
    EFFECT_MOVE_SP,    /* By `amount`. */
    EFFECT_LOSE_SP,    /* It gets a value that the instruction does not show, as with alloca. */
    EFFECT_SP_FROM_FP, /* Plus `amount`. */
    EFFECT_FP_FROM_SP,
    EFFECT_LEAVE,
    EFFECT_CALL,      /* From here on, each ends a straight run of instructions. */
    EFFECT_BRANCH,    /* To `amount` bytes after the instruction, or else on. */
    EFFECT_JUMP,      /* Likewise, but always. */
    EFFECT_JUMP_AWAY, /* To a computed address: a case of a switch, or the function of a tail call. */
    EFFECT_RETURN,    /* Or a tail call through the global offset table. */
    EFFECT_STOP,
};

enum {
    EFFECT_NO_REGISTER = 0xff
};

struct stack_effect {
    uint8_t kind;    /* enum effect_kind */
    uint8_t length;  /* Of the instruction, or 0 if it is none. */
    uint8_t operand; /* By DWARF's number. */
    int32_t amount;
};

/* Reads nothing outside `code`. */
struct stack_effect stack_effect_at(struct address_range code, uintptr_t address);

#endif
