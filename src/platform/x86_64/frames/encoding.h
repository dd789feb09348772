/* encoding: splits any x86-64 instruction into its parts. It knows their lengths, and not what they do.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_X86_64_FRAMES_ENCODING_H
#define LEAKSCAN_PLATFORM_X86_64_FRAMES_ENCODING_H

#include "platform/base/addresses.h"

enum {
    ENCODED_IN_VECTOR_MAP = 0xffff, /* The opcode of whatever has a VEX or EVEX prefix, or three opcode bytes. */
    ENCODED_NO_REGISTER = 16,
};

enum encoded_family {
    ENCODED_PLAIN,
    ENCODED_VEX,
    ENCODED_EVEX,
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

    /* What it takes to carry the instruction out. */
    int32_t immediate_top; /* The upper half, for one of eight bytes. */
    uint8_t base;          /* Of an address, like the next two. Either may be ENCODED_NO_REGISTER. */
    uint8_t index;
    uint8_t index_shift;
    uint8_t prefix; /* 0x66, 0xf2 or 0xf3, if one of those chooses among the meanings of the opcode. */
    bool has_rex;
    bool is_short;        /* It has the operand-size prefix. */
    bool is_in_tls;       /* The address counts from the thread pointer. */
    bool has_odd_address; /* Of 32 bits, or in the GS segment. */
    uint8_t family;       /* enum encoded_family */
    uint8_t map;          /* 0 for opcodes of one byte, 1 for 0x0f, 2 for 0x0f38, and 3 for 0x0f3a. */
    uint8_t last_opcode;  /* Within the map. */
    uint8_t third;        /* The further register that a VEX prefix names. */
    uint8_t vector_bytes;
};

/* Reads nothing outside `code`. Returns false for what is no instruction, or does not lie wholly within it. */
bool encoding_split(struct address_range code, uintptr_t address, struct encoded_instruction *instruction);

#endif
