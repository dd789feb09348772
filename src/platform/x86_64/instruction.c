#include "platform/x86_64/instruction.h"

#include <string.h>

#include "platform/base/compiler.h"

enum {
    OPERAND_SIZE_PREFIX = 0x66,
    ESCAPE = 0x0f, /* Opcodes after it are written here as 0x0fXX. */
    REX = 0x40,
    REX_WIDE = 0x8,
    REX_REG = 0x4,
    REX_INDEX = 0x2,
    REX_BASE = 0x1,
    MODE_REGISTER = 3,
    RM_HAS_SIB = 4,
    RM_NO_BASE = 5,
    GROUP_COMPARE = 7,
};

/* The names of operands are those of Intel's manual: a ModRM byte has `reg`, and `rm`, which may be memory. */
enum trait {
    HAS_MODRM = 1 << 0,
    HAS_BYTE = 1 << 1, /* An immediate, like the next. */
    HAS_WORD = 1 << 2,
    WRITES_REG = 1 << 3,
    WRITES_RM = 1 << 4,
    WRITES_NAMED = 1 << 5, /* The register in the opcode's low bits. */
    WRITES_RAX = 1 << 6,
    WRITES_RSP = 1 << 7,
    IS_MOVE = 1 << 8,
    IS_NARROW = 1 << 9, /* It writes a byte. */
    IS_KNOWN = 1 << 10,
};

static const struct form {
    uint16_t first;
    uint16_t last;
    uint16_t traits;
} forms[] = {
    { 0x50, 0x57, WRITES_RSP },                                   /* push */
    { 0x58, 0x5f, WRITES_RSP | WRITES_NAMED },                    /* pop */
    { 0x63, 0x63, HAS_MODRM | WRITES_REG | IS_MOVE },             /* movsxd */
    { 0x68, 0x68, HAS_WORD | WRITES_RSP },                        /* push */
    { 0x69, 0x69, HAS_MODRM | HAS_WORD | WRITES_REG },            /* imul */
    { 0x6a, 0x6a, HAS_BYTE | WRITES_RSP },                        /* push */
    { 0x6b, 0x6b, HAS_MODRM | HAS_BYTE | WRITES_REG },            /* imul */
    { 0x70, 0x7f, HAS_BYTE },                                     /* A branch that was not taken. */
    { 0x80, 0x80, HAS_MODRM | HAS_BYTE | WRITES_RM | IS_NARROW }, /* Arithmetic, like the next two. */
    { 0x81, 0x81, HAS_MODRM | HAS_WORD | WRITES_RM },
    { 0x83, 0x83, HAS_MODRM | HAS_BYTE | WRITES_RM },
    { 0x84, 0x85, HAS_MODRM }, /* test */
    { 0x88, 0x88, HAS_MODRM | WRITES_RM | IS_NARROW },
    { 0x89, 0x89, HAS_MODRM | WRITES_RM | IS_MOVE },
    { 0x8a, 0x8a, HAS_MODRM | WRITES_REG | IS_NARROW },
    { 0x8b, 0x8b, HAS_MODRM | WRITES_REG | IS_MOVE },
    { 0x8d, 0x8d, HAS_MODRM | WRITES_REG }, /* lea */
    { 0x90, 0x90, 0 },                      /* nop */
    { 0x98, 0x98, 0 },                      /* cltq, which keeps the low half. */
    { 0xa8, 0xa8, HAS_BYTE },               /* test */
    { 0xb8, 0xbf, HAS_WORD | WRITES_NAMED | IS_MOVE },
    { 0xc1, 0xc1, HAS_MODRM | HAS_BYTE | WRITES_RM }, /* Shifts. */
    { 0xc6, 0xc6, HAS_MODRM | HAS_BYTE | WRITES_RM | IS_NARROW },
    { 0xc7, 0xc7, HAS_MODRM | HAS_WORD | WRITES_RM | IS_MOVE },
    { 0x0f10, 0x0f11, HAS_MODRM }, /* Vector moves, like the others that write nothing. */
    { 0x0f1e, 0x0f1f, HAS_MODRM }, /* endbr64, nop */
    { 0x0f28, 0x0f29, HAS_MODRM },
    { 0x0f40, 0x0f4f, HAS_MODRM | WRITES_REG }, /* cmov */
    { 0x0f57, 0x0f57, HAS_MODRM },
    { 0x0f6c, 0x0f6f, HAS_MODRM },
    { 0x0f7f, 0x0f7f, HAS_MODRM },
    { 0x0f80, 0x0f8f, HAS_WORD },                          /* A branch that was not taken. */
    { 0x0f90, 0x0f9f, HAS_MODRM | WRITES_RM | IS_NARROW }, /* set */
    { 0x0fb6, 0x0fb7, HAS_MODRM | WRITES_REG },            /* movzx */
    { 0x0fbe, 0x0fbf, HAS_MODRM | WRITES_REG },            /* movsx */
    { 0x0fd6, 0x0fd6, HAS_MODRM },
    { 0x0fef, 0x0fef, HAS_MODRM },
};

struct operands {
    unsigned group; /* `reg` without its extension, which some opcodes use to choose an operation. */
    unsigned reg;
    unsigned rm; /* A register, or the base of an address. X86_NO_REGISTER for an address with more parts. */
    bool is_memory;
    int32_t displacement;
};

struct reader {
    const uint8_t *next;
    const uint8_t *end; /* `next` passes it if the instruction is too long. */
};

static int32_t take(struct reader *reader, size_t size_bytes)
{
    int32_t value = 0;

    if (reader->next + size_bytes <= reader->end)
        memcpy(&value, reader->next, lower_of(size_bytes, sizeof value));
    reader->next += size_bytes;
    return size_bytes == 1 ? (int8_t)value : value;
}

static unsigned take_byte(struct reader *reader)
{
    return (uint8_t)take(reader, 1);
}

/* The opcodes below 0x40 are eight operations, from add to cmp, in the same forms. Only those on whole words are here:
 * the others are what data most often looks like. */
static unsigned traits_of(unsigned opcode)
{
    static const uint16_t arithmetic[8] = {
        [1] = HAS_MODRM | WRITES_RM, [3] = HAS_MODRM | WRITES_REG, [5] = HAS_WORD | WRITES_RAX
    };

    if (opcode < REX && arithmetic[opcode % 8] != 0)
        return IS_KNOWN | (arithmetic[opcode % 8] & (opcode / 8 == GROUP_COMPARE ? HAS_MODRM | HAS_WORD : UINT16_MAX));
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (opcode >= forms[i].first && opcode <= forms[i].last)
            return IS_KNOWN | forms[i].traits;
    return 0;
}

static struct operands take_operands(struct reader *reader, unsigned rex)
{
    const unsigned modrm = take_byte(reader), mode = modrm >> 6;
    struct operands operands = { .group = modrm >> 3 & 7, .is_memory = mode != MODE_REGISTER };
    unsigned base = modrm & 7;
    bool has_index = false;

    if (operands.is_memory && base == RM_HAS_SIB) {
        const unsigned sib = take_byte(reader);

        has_index = (sib >> 3 & 7) != X86_RSP || (rex & REX_INDEX);
        base = sib & 7;
    }

    const bool has_no_base = mode == 0 && base == RM_NO_BASE;
    operands.reg = operands.group | (rex & REX_REG ? 8 : 0);
    operands.rm = has_index || has_no_base ? X86_NO_REGISTER : base | (rex & REX_BASE ? 8 : 0);
    operands.displacement = take(reader, mode == 1 ? 1 : mode == 2 || has_no_base ? sizeof(int32_t) : 0);
    return operands;
}

/* Without REX, the numbers 4 to 7 name the second bytes of the first four registers. */
static uint16_t bit_of(unsigned number, unsigned traits, unsigned rex)
{
    return (uint16_t)(1U << ((traits & IS_NARROW) && rex == 0 ? number % 4 : number));
}

static void describe_move(struct x86_instruction *instruction, unsigned traits, struct operands operands)
{
    if (traits & HAS_WORD) {
        instruction->source = X86_FROM_CONSTANT;
    } else if (traits & WRITES_RM) {
        instruction->source = X86_FROM_REGISTER;
        instruction->base = (uint8_t)operands.reg;
    } else if (operands.rm != X86_NO_REGISTER) {
        instruction->source = operands.is_memory ? X86_FROM_MEMORY : X86_FROM_REGISTER;
        instruction->base = (uint8_t)operands.rm;
        instruction->constant = operands.displacement;
    }
}

/* With any of these an instruction is no plain move. */
static bool is_prefix(unsigned byte)
{
    return byte == OPERAND_SIZE_PREFIX || byte == 0x2e || byte == 0x64 || byte == 0xf3;
}

bool x86_decode(const uint8_t *start, const uint8_t *end, struct x86_instruction *instruction)
{
    struct reader reader = { start, end };
    unsigned opcode = take_byte(&reader), rex = 0;
    const bool has_prefix = is_prefix(opcode);
    bool is_short = false;

    for (; is_prefix(opcode); opcode = take_byte(&reader))
        is_short |= opcode == OPERAND_SIZE_PREFIX;
    if (opcode / 16 == REX / 16) {
        rex = opcode;
        opcode = take_byte(&reader);
    }
    if (opcode == ESCAPE)
        opcode = ESCAPE << 8 | take_byte(&reader);

    unsigned traits = traits_of(opcode);
    const struct operands operands = traits & HAS_MODRM ? take_operands(&reader, rex) : (struct operands){ 0 };
    const size_t word_bytes = (rex & REX_WIDE) && (traits & WRITES_NAMED) ? 8 : is_short ? 2 : 4;
    if (operands.is_memory || (opcode >= 0x80 && opcode <= 0x83 && operands.group == GROUP_COMPARE))
        traits &= ~(unsigned)WRITES_RM;

    *instruction = (struct x86_instruction){
        .constant = take(&reader, traits & HAS_BYTE   ? 1
                                  : traits & HAS_WORD ? word_bytes
                                                      : 0),
        .written = (traits & WRITES_REG ? bit_of(operands.reg, traits, rex) : 0) |
                   (traits & WRITES_RM ? bit_of(operands.rm, traits, rex) : 0) |
                   (traits & WRITES_NAMED ? 1U << (opcode % 8 | (rex & REX_BASE ? 8 : 0)) : 0) |
                   (traits & WRITES_RAX ? 1U << X86_RAX : 0) | (traits & WRITES_RSP ? 1U << X86_RSP : 0),
    };
    if ((traits & IS_MOVE) && !has_prefix)
        describe_move(instruction, traits, operands);
    /* xor of a register with itself. */
    if ((opcode == 0x31 || opcode == 0x33) && !has_prefix && !operands.is_memory && operands.reg == operands.rm)
        instruction->source = X86_FROM_CONSTANT;
    instruction->length = (uint8_t)(reader.next - start);
    return (traits & IS_KNOWN) && reader.next <= end;
}
