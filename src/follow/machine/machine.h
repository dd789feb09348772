/* machine: a model of one x86-64 thread, with which the follower works out what the real one is about to do. It knows
 * the instructions that compilers use for integers and pointers. It never changes the real thread, so a mistake here
 * can cost an answer, but cannot harm the program. Context: the follower. Declarations only. */
#ifndef LEAKSCAN_FOLLOW_MACHINE_MACHINE_H
#define LEAKSCAN_FOLLOW_MACHINE_MACHINE_H

#include "follow/machine/memory_cache.h"

/* The processor's numbers. */
enum general_register {
    RAX,
    RCX,
    RDX,
    RBX,
    RSP,
    RBP,
    RSI,
    RDI,
    R8,
    R9,
    R10,
    R11,
    R12,
    R13,
    R14,
    R15,
    GENERAL_REGISTERS,
    ANY_VECTOR = GENERAL_REGISTERS, /* In a set of registers, one bit stands for all of those. */
    NOT_A_REGISTER,
};

/* Sets of registers, as the System V ABI has them. */
enum {
    ARGUMENT_REGISTERS = 1 << RDI | 1 << RSI | 1 << RDX | 1 << RCX | 1 << R8 | 1 << R9,
    RESULT_REGISTERS = 1 << RAX | 1 << RDX,
    PRESERVED_REGISTERS = 1 << RBX | 1 << RBP | 1 << R12 | 1 << R13 | 1 << R14 | 1 << R15,
    ALL_GENERAL_REGISTERS = (1 << GENERAL_REGISTERS) - 1,
    ALL_REGISTERS = ALL_GENERAL_REGISTERS | 1 << ANY_VECTOR,
};

enum {
    VECTOR_REGISTERS = 16,
    VECTOR_WORDS = 4,
};

enum flag {
    CARRY = 1 << 0,
    PARITY = 1 << 2,
    ZERO = 1 << 6,
    SIGN = 1 << 7,
    BACKWARDS = 1 << 10,
    OVERFLOW = 1 << 11,
    RESUMING = 1 << 16, /* A breakpoint on the next instruction does not fire. */
};

struct vector {
    uint64_t words[VECTOR_WORDS];
};

struct cpu_state {
    uint64_t registers[GENERAL_REGISTERS];
    uint64_t flags;
    uintptr_t next; /* The instruction pointer. */
    uintptr_t thread_pointer;
    struct vector vectors[VECTOR_REGISTERS];
};

enum flow {
    FLOW_ON,
    FLOW_BRANCH,
    FLOW_JUMP,
    FLOW_CALL,
    FLOW_RETURN,
};

/* What one step has done. */
struct effects {
    enum flow flow;
    uintptr_t other_way; /* Of a branch. */
    uint32_t changed;    /* A set of registers. */
    unsigned stored;     /* The register that was moved to memory as it is, or NOT_A_REGISTER. */
    bool is_pop;
    bool is_copy; /* `written` now has what `read` had. */
    struct address_range read;
    struct address_range written;
    uint64_t old_value; /* Of `written`, if that is no longer than a word. */
};

enum step_result {
    STEP_DONE,
    /* After these two, nothing has changed but `effects`. */
    STEP_SYSTEM_CALL,
    STEP_UNKNOWN, /* Or it would fault. `written` covers what it may touch, if that is known. */
};

struct machine {
    struct cpu_state cpu;
    struct effects effects;
    struct memory_cache *memory;
    const uintptr_t *routines; /* By enum known_routine. 0 where it is not known. */
};

static inline unsigned dwarf_number_of(enum general_register number)
{
    static const uint8_t first_eight[] = { 0, 2, 1, 3, 7, 6, 4, 5 };

    return number < R8 ? first_eight[number] : (unsigned)number;
}

#endif
