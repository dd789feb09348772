#include "platform/x86_64/frames/stack_effect.h"

#include "platform/x86_64/frames/encoding.h"

enum {
    RSP = 4,
    RBP = 5,
};

enum {
    OPCODE_PUSH = 0x50, /* Like the next, the first of eight. */
    OPCODE_POP = 0x58,
    OPCODE_PUSH_WORD = 0x68,
    OPCODE_PUSH_BYTE = 0x6a,
    OPCODE_SHORT_BRANCH = 0x70, /* The first of sixteen, like OPCODE_BRANCH. */
    OPCODE_ARITHMETIC_WORD = 0x81,
    OPCODE_ARITHMETIC_BYTE = 0x83,
    OPCODE_EXCHANGE = 0x87,
    OPCODE_STORE = 0x89,
    OPCODE_LOAD = 0x8b,
    OPCODE_LOAD_ADDRESS = 0x8d,
    OPCODE_POP_TO_MEMORY = 0x8f,
    OPCODE_PUSH_FLAGS = 0x9c,
    OPCODE_POP_FLAGS = 0x9d,
    OPCODE_RETURN = 0xc3,
    OPCODE_LEAVE = 0xc9,
    OPCODE_BREAKPOINT = 0xcc,
    OPCODE_LOOP = 0xe0, /* The first of four. */
    OPCODE_CALL = 0xe8,
    OPCODE_JUMP = 0xe9,
    OPCODE_SHORT_JUMP = 0xeb,
    OPCODE_HALT = 0xf4,
    OPCODE_INDIRECT = 0xff,
    OPCODE_UNDEFINED = 0x0f0b,
    OPCODE_BRANCH = 0x0f80,
};

enum {
    GROUP_ADD = 0,
    GROUP_SUBTRACT = 5,
    GROUP_COMPARE = 7,
    INDIRECT_CALL = 2,
    INDIRECT_JUMP = 4,
    INDIRECT_PUSH = 6,
};

static struct stack_effect effect(enum effect_kind kind, unsigned operand, int32_t amount)
{
    static const uint8_t dwarf_numbers[] = { 0, 2, 1, 3, 7, 6, 4, 5, 8, 9, 10, 11, 12, 13, 14, 15, EFFECT_NO_REGISTER };

    return (struct stack_effect){ .kind = (uint8_t)kind, .operand = dwarf_numbers[operand], .amount = amount };
}

static struct stack_effect plain(enum effect_kind kind, int32_t amount)
{
    return effect(kind, ENCODED_NO_REGISTER, amount);
}

/* A copy into a register: of another, of an address, or of a word in memory. */
static struct stack_effect effect_of_move(const struct encoded_instruction *instruction)
{
    const bool is_store = instruction->opcode == OPCODE_STORE;
    const bool reads_memory = instruction->is_memory && instruction->opcode != OPCODE_LOAD_ADDRESS;
    const unsigned target = is_store ? instruction->rm : instruction->reg;
    const unsigned source = is_store ? instruction->reg : instruction->rm;

    if (is_store && instruction->is_memory)
        return plain(EFFECT_NONE, 0);
    if (target == RSP && instruction->is_wide && !reads_memory && (source == RSP || source == RBP))
        return plain(source == RSP ? EFFECT_MOVE_SP : EFFECT_SP_FROM_FP, instruction->displacement);
    if (target == RSP)
        return plain(EFFECT_LOSE_SP, 0);
    if (instruction->is_wide && reads_memory && source == RBP && target != RBP)
        return effect(EFFECT_LOAD, target, instruction->displacement);
    return plain(instruction->is_wide && !instruction->is_memory && target == RBP && source == RSP ? EFFECT_FP_FROM_SP
                                                                                                   : EFFECT_NONE,
                 0);
}

static struct stack_effect effect_of_constant(const struct encoded_instruction *instruction)
{
    if (instruction->is_memory || instruction->rm != RSP || instruction->group == GROUP_COMPARE)
        return plain(EFFECT_NONE, 0);
    if (instruction->immediate == INT32_MIN ||
        (instruction->group != GROUP_ADD && instruction->group != GROUP_SUBTRACT))
        return plain(EFFECT_LOSE_SP, 0);
    return plain(EFFECT_MOVE_SP, instruction->group == GROUP_ADD ? instruction->immediate : -instruction->immediate);
}

static enum effect_kind kind_of_indirect(const struct encoded_instruction *instruction)
{
    if (instruction->group == INDIRECT_JUMP)
        return instruction->is_relative ? EFFECT_RETURN : EFFECT_JUMP_AWAY;
    return instruction->group == INDIRECT_CALL   ? EFFECT_CALL
           : instruction->group == INDIRECT_PUSH ? EFFECT_PUSH
                                                 : EFFECT_NONE;
}

/* The opcodes below 0x38 are seven operations, from add to xor, in the same forms. Form 1 writes `rm`, and 3 `reg`. */
static bool computes_stack_pointer(const struct encoded_instruction *instruction)
{
    const bool is_arithmetic = instruction->opcode < 8 * GROUP_COMPARE,
               is_exchange = instruction->opcode == OPCODE_EXCHANGE;

    return ((is_exchange || (is_arithmetic && instruction->opcode % 8 == 1)) && !instruction->is_memory &&
            instruction->rm == RSP) ||
           ((is_exchange || (is_arithmetic && instruction->opcode % 8 == 3)) && instruction->reg == RSP);
}

static struct stack_effect classify(const struct encoded_instruction *instruction)
{
    switch (instruction->opcode) {
    case OPCODE_PUSH ... OPCODE_PUSH + 7:
        return effect(EFFECT_PUSH, instruction->named, 0);
    case OPCODE_POP ... OPCODE_POP + 7:
        return effect(instruction->named == RSP ? EFFECT_LOSE_SP : EFFECT_POP, instruction->named, 0);
    case OPCODE_PUSH_WORD:
    case OPCODE_PUSH_BYTE:
    case OPCODE_PUSH_FLAGS:
        return plain(EFFECT_PUSH, 0);
    case OPCODE_POP_TO_MEMORY:
    case OPCODE_POP_FLAGS:
        return plain(EFFECT_POP, 0);
    case OPCODE_ARITHMETIC_WORD:
    case OPCODE_ARITHMETIC_BYTE:
        return effect_of_constant(instruction);
    case OPCODE_STORE:
    case OPCODE_LOAD:
    case OPCODE_LOAD_ADDRESS:
        return effect_of_move(instruction);
    case OPCODE_LEAVE:
        return plain(EFFECT_LEAVE, 0);
    case OPCODE_CALL:
        return plain(EFFECT_CALL, 0);
    case OPCODE_SHORT_BRANCH ... OPCODE_SHORT_BRANCH + 15:
    case OPCODE_LOOP ... OPCODE_LOOP + 3:
    case OPCODE_BRANCH ... OPCODE_BRANCH + 15:
        return plain(EFFECT_BRANCH, instruction->immediate);
    case OPCODE_JUMP:
    case OPCODE_SHORT_JUMP:
        return plain(EFFECT_JUMP, instruction->immediate);
    case OPCODE_INDIRECT:
        return plain(kind_of_indirect(instruction), 0);
    case OPCODE_RETURN:
        return plain(EFFECT_RETURN, 0);
    case OPCODE_BREAKPOINT:
    case OPCODE_HALT:
    case OPCODE_UNDEFINED:
        return plain(EFFECT_STOP, 0);
    default:
        return plain(computes_stack_pointer(instruction) ? EFFECT_LOSE_SP : EFFECT_NONE, 0);
    }
}

struct stack_effect stack_effect_at(struct address_range code, uintptr_t address)
{
    struct encoded_instruction instruction;

    if (!encoding_split(code, address, &instruction))
        return plain(EFFECT_STOP, 0);

    struct stack_effect found = classify(&instruction);
    found.length = instruction.length;
    return found;
}
