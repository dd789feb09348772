/* instruction: decodes the simple instructions with which compilers set up a system call.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_X86_64_INSTRUCTION_H
#define LEAKSCAN_PLATFORM_X86_64_INSTRUCTION_H

#include "platform/base/addresses.h"

/* Registers have the processor's numbers here, not DWARF's. */
enum {
    X86_RAX = 0,
    X86_RCX = 1,
    X86_RSP = 4,
    X86_RDI = 7,
    X86_R11 = 11,
    X86_NO_REGISTER = 16,
};

enum x86_source {
    X86_FROM_ELSEWHERE,
    X86_FROM_CONSTANT, /* `constant` */
    X86_FROM_REGISTER, /* `base` */
    X86_FROM_MEMORY,   /* At `base` plus `constant`. */
};

struct x86_instruction {
    uint8_t length;
    uint8_t source; /* enum x86_source: what a plain move of 32 or 64 bits puts in the register that it writes. */
    uint8_t base;
    uint16_t written; /* A bit for each general register that it may change. */
    int32_t constant;
};

/* Returns false for a call, a jump that is always taken, anything uncommon, or one that does not end by `end`. */
bool x86_decode(const uint8_t *start, const uint8_t *end, struct x86_instruction *instruction);

#endif
