#include "platform/x86_64/frames/encoding.h"

#include <string.h>

enum {
    LONGEST_INSTRUCTION_BYTES = 15,
    OPERAND_SIZE_PREFIX = 0x66,
    ESCAPE = 0x0f,
    REX = 0x40,
    REX_WIDE = 0x8,
    REX_REG = 0x4,
    REX_INDEX = 0x2,
    REX_BASE = 0x1,
    EVEX = 0x62,
    LONG_VEX = 0xc4,
    SHORT_VEX = 0xc5,
    MODE_REGISTER = 3,
    RM_HAS_SIB = 4,
    RM_NO_BASE = 5,
    NO_INDEX = 4,
};

/* What follows each opcode. A row has sixteen, as in the opcode maps of Intel's manual. */
enum form {
    FORM_PLAIN = '.',
    FORM_INVALID = 'x',
    FORM_PREFIX = 'p',
    FORM_MODRM = 'm',
    FORM_BYTE = 'b',
    FORM_MODRM_BYTE = 'B',
    FORM_SIZED = 'z', /* Four bytes, or two with the operand-size prefix. */
    FORM_MODRM_SIZED = 'Z',
    FORM_TWO_BYTES = '2',
    FORM_THREE_BYTES = '3',
    FORM_FOUR_BYTES = '4',
    FORM_EIGHT_BYTES = '8',
    FORM_FULL = 'v', /* As FORM_SIZED, or eight bytes with REX.W. */
    FORM_TEST = 't', /* A group in which only `test` has an immediate. */
};

static const char one_byte_forms[] = "mmmmbzxxmmmmbzxx"
                                     "mmmmbzxxmmmmbzxx"
                                     "mmmmbzpxmmmmbzpx"
                                     "mmmmbzpxmmmmbzpx"
                                     "pppppppppppppppp"
                                     "................"
                                     "xxxmppppzZbB...."
                                     "bbbbbbbbbbbbbbbb"
                                     "BZxBmmmmmmmmmmmm"
                                     "..........x....."
                                     "8888....bz......"
                                     "bbbbbbbbvvvvvvvv"
                                     "BB2.xxBZ3.2..bx."
                                     "mmmmxxx.mmmmmmmm"
                                     "bbbbbbbb44xb...."
                                     "p.pp..tt......mm";
static const char two_byte_forms[] = "mmmmx.....x.xm.B"
                                     "mmmmmmmmmmmmmmmm"
                                     "mmmmxxxxmmmmmmmm"
                                     "......x.xxxxxxxx"
                                     "mmmmmmmmmmmmmmmm"
                                     "mmmmmmmmmmmmmmmm"
                                     "mmmmmmmmmmmmmmmm"
                                     "BBBBmmm.mmxxmmmm"
                                     "4444444444444444"
                                     "mmmmmmmmmmmmmmmm"
                                     "...mBmxx...mBmmm"
                                     "mmmmmmmmmmBmmmmm"
                                     "mmBmBBBm........"
                                     "mmmmmmmmmmmmmmmm"
                                     "mmmmmmmmmmmmmmmm"
                                     "mmmmmmmmmmmmmmmm";

struct reader {
    uintptr_t next;
    uintptr_t end; /* `next` passes it if the instruction is too long. */
    unsigned rex;
    bool is_short;
};

static int32_t take(struct reader *reader, size_t size_bytes)
{
    int32_t value = 0;

    if (reader->next + size_bytes <= reader->end)
        memcpy(&value, (const void *)reader->next, lower_of(size_bytes, sizeof value));
    reader->next += size_bytes;
    return size_bytes == 1 ? (int8_t)value : value;
}

static unsigned take_byte(struct reader *reader)
{
    return (uint8_t)take(reader, 1);
}

/* REX counts only as the last prefix. */
static unsigned take_prefixes(struct reader *reader)
{
    unsigned byte = take_byte(reader);

    for (; one_byte_forms[byte] == FORM_PREFIX; byte = take_byte(reader)) {
        reader->rex = byte / 16 == REX / 16 ? byte : 0;
        reader->is_short |= byte == OPERAND_SIZE_PREFIX;
    }
    return byte;
}

/* The maps are numbered as a VEX prefix has them: 1 for 0x0f, 2 for 0x0f38, and 3 for 0x0f3a. */
static enum form form_in_map(unsigned map, unsigned opcode)
{
    if (map != 1)
        return map == 3 ? FORM_MODRM_BYTE : FORM_MODRM;
    return two_byte_forms[opcode] == FORM_INVALID ? FORM_MODRM : (enum form)two_byte_forms[opcode];
}

static enum form take_opcode(struct reader *reader, uint16_t *opcode)
{
    const unsigned first = take_prefixes(reader);

    *opcode = ENCODED_IN_VECTOR_MAP;
    if (first == SHORT_VEX || first == LONG_VEX || first == EVEX) {
        const unsigned map = take_byte(reader) & 7;

        take(reader, first == EVEX ? 2 : first == LONG_VEX ? 1 : 0);
        return form_in_map(first == SHORT_VEX ? 1 : map, take_byte(reader));
    }
    if (first != ESCAPE) {
        *opcode = (uint16_t)first;
        return (enum form)one_byte_forms[first];
    }

    const unsigned second = take_byte(reader);
    if (second == 0x38 || second == 0x3a)
        return form_in_map(second == 0x38 ? 2 : 3, take_byte(reader));
    *opcode = (uint16_t)(ESCAPE << 8 | second);
    return (enum form)two_byte_forms[second];
}

static void take_operands(struct reader *reader, struct encoded_instruction *instruction)
{
    const unsigned modrm = take_byte(reader), mode = modrm >> 6;
    unsigned base = modrm & 7;
    bool has_index = false;

    instruction->is_memory = mode != MODE_REGISTER;
    instruction->is_relative = mode == 0 && base == RM_NO_BASE;
    if (instruction->is_memory && base == RM_HAS_SIB) {
        const unsigned sib = take_byte(reader);

        has_index = (sib >> 3 & 7) != NO_INDEX || (reader->rex & REX_INDEX);
        base = sib & 7;
    }

    const bool has_no_base = mode == 0 && base == RM_NO_BASE;
    instruction->group = modrm >> 3 & 7;
    instruction->reg = instruction->group | (reader->rex & REX_REG ? 8 : 0);
    instruction->rm = has_index || has_no_base ? ENCODED_NO_REGISTER : base | (reader->rex & REX_BASE ? 8 : 0);
    instruction->displacement = take(reader, mode == 1 ? 1 : mode == 2 || has_no_base ? sizeof(int32_t) : 0);
}

static size_t immediate_bytes(enum form form, const struct reader *reader,
                              const struct encoded_instruction *instruction)
{
    const size_t sized = reader->is_short && !instruction->is_wide ? 2 : 4;

    switch (form) {
    case FORM_BYTE:
    case FORM_MODRM_BYTE:
        return 1;
    case FORM_SIZED:
    case FORM_MODRM_SIZED:
        return sized;
    case FORM_TWO_BYTES:
    case FORM_THREE_BYTES:
    case FORM_FOUR_BYTES:
    case FORM_EIGHT_BYTES:
        return (size_t)form - '0';
    case FORM_FULL:
        return instruction->is_wide ? 8 : sized;
    case FORM_TEST:
        return instruction->group > 1 ? 0 : instruction->opcode % 2 == 0 ? 1 : sized;
    default:
        return 0;
    }
}

bool encoding_split(struct address_range code, uintptr_t address, struct encoded_instruction *instruction)
{
    struct reader reader = { .next = address, .end = lower_of(code.end, address + LONGEST_INSTRUCTION_BYTES) };

    *instruction = (struct encoded_instruction){ .reg = ENCODED_NO_REGISTER, .rm = ENCODED_NO_REGISTER };
    if (!range_contains(code, address))
        return false;

    const enum form form = take_opcode(&reader, &instruction->opcode);
    instruction->is_wide = reader.rex & REX_WIDE;
    instruction->named = instruction->opcode % 8 | (reader.rex & REX_BASE ? 8 : 0);
    if (form == FORM_MODRM || form == FORM_MODRM_BYTE || form == FORM_MODRM_SIZED || form == FORM_TEST)
        take_operands(&reader, instruction);
    instruction->immediate = take(&reader, immediate_bytes(form, &reader, instruction));
    instruction->length = (uint8_t)(reader.next - address);
    return form != FORM_INVALID && reader.next <= reader.end;
}
