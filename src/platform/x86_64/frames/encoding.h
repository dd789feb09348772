/* encoding: splits any x86-64 instruction into its parts. It knows their lengths, and not what they do.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_X86_64_FRAMES_ENCODING_H
#define LEAKSCAN_PLATFORM_X86_64_FRAMES_ENCODING_H

#include "platform/base/addresses.h"

enum {
    ENCODED_IN_VECTOR_MAP = 0xffff, /* The opcode of whatever has a VEX or EVEX prefix, or three opcode bytes. */
    ENCODED_NO_REGISTER = 16,
};

/* Registers have the processor's numbers. The names of operands are those of Intel's manual: a ModRM byte has `reg`,
 * and `rm`, which may be memory. */
struct encoded_instruction {
    uint8_t length;
    uint16_t opcode; /* 0x0fXX for those of two bytes. */
    bool is_wide;    /* It has REX.W. */
    uint8_t named;   /* The register in the opcode's low bits. */
    uint8_t group;   /* `reg` without its extension, which some opcodes use to choose an operation. */
    uint8_t reg;
    uint8_t
        rm; /* A register, or the base of an address. ENCODED_NO_REGISTER for an address with no base or an index. */
    bool is_memory;
    bool is_relative; /* The address counts from the next instruction. */
    int32_t displacement;
    int32_t immediate;
};

/* Reads nothing outside `code`. Returns false for what is no instruction, or does not lie wholly within it. */
bool encoding_split(struct address_range code, uintptr_t address, struct encoded_instruction *instruction);

#endif
