#include "platform/x86_64/frames/encoding.h"

#include <string.h>

enum {
    LONGEST_INSTRUCTION_BYTES = 15,
    OPERAND_SIZE_PREFIX = 0x66,
    ADDRESS_SIZE_PREFIX = 0x67,
    FS_PREFIX = 0x64,
    GS_PREFIX = 0x65,
    REPEAT_UNEQUAL_PREFIX = 0xf2,
    REPEAT_PREFIX = 0xf3,
    NARROWEST_VECTOR_BYTES = 16,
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
static unsigned take_prefixes(struct reader *reader, struct encoded_instruction *instruction)
{
    unsigned byte = take_byte(reader);

    for (; one_byte_forms[byte] == FORM_PREFIX; byte = take_byte(reader)) {
        reader->rex = byte / 16 == REX / 16 ? byte : 0;
        instruction->is_short |= byte == OPERAND_SIZE_PREFIX;
        instruction->is_in_tls |= byte == FS_PREFIX;
        instruction->has_odd_address |= byte == GS_PREFIX || byte == ADDRESS_SIZE_PREFIX;
        if (byte == REPEAT_PREFIX || byte == REPEAT_UNEQUAL_PREFIX ||
            (byte == OPERAND_SIZE_PREFIX && instruction->prefix == 0))
            instruction->prefix = (uint8_t)byte;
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

/* These prefixes hold the bits of REX and the third register inverted. A short VEX is the second byte of a long one,
 * with REX.R in place of REX.W. */
static void take_vector_prefix(struct reader *reader, unsigned first, struct encoded_instruction *instruction)
{
    static const uint8_t prefixes[] = { 0, OPERAND_SIZE_PREFIX, REPEAT_PREFIX, REPEAT_UNEQUAL_PREFIX };
    const unsigned extensions = take_byte(reader), rest = first == SHORT_VEX ? extensions & 0x7f : take_byte(reader);
    const unsigned length_code = first == EVEX ? take_byte(reader) >> 5 & 3 : rest >> 2 & 1;

    reader->rex = (~extensions >> 5 & (first == SHORT_VEX ? REX_REG : REX_REG | REX_INDEX | REX_BASE)) |
                  (rest & 0x80 ? REX_WIDE : 0);
    instruction->family = first == EVEX ? ENCODED_EVEX : ENCODED_VEX;
    instruction->map = first == SHORT_VEX ? 1 : extensions & 7;
    instruction->prefix = prefixes[rest & 3];
    instruction->third = ~rest >> 3 & 15;
    instruction->vector_bytes = (uint8_t)(NARROWEST_VECTOR_BYTES << length_code);
}

static enum form take_opcode(struct reader *reader, struct encoded_instruction *instruction)
{
    const unsigned first = take_prefixes(reader, instruction);

    instruction->opcode = ENCODED_IN_VECTOR_MAP;
    if (first == SHORT_VEX || first == LONG_VEX || first == EVEX) {
        take_vector_prefix(reader, first, instruction);
        return form_in_map(instruction->map, instruction->last_opcode = (uint8_t)take_byte(reader));
    }
    if (first != ESCAPE) {
        instruction->opcode = instruction->last_opcode = (uint8_t)first;
        return (enum form)one_byte_forms[first];
    }

    const unsigned second = take_byte(reader);
    instruction->map = second == 0x38 ? 2 : second == 0x3a ? 3 : 1;
    if (instruction->map != 1)
        return form_in_map(instruction->map, instruction->last_opcode = (uint8_t)take_byte(reader));
    instruction->last_opcode = (uint8_t)second;
    instruction->opcode = (uint16_t)(ESCAPE << 8 | second);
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
        if (has_index)
            instruction->index = (sib >> 3 & 7) | (reader->rex & REX_INDEX ? 8 : 0);
        instruction->index_shift = (uint8_t)(sib >> 6);
    }

    const bool has_no_base = mode == 0 && base == RM_NO_BASE;
    instruction->group = modrm >> 3 & 7;
    instruction->reg = instruction->group | (reader->rex & REX_REG ? 8 : 0);
    instruction->base = has_no_base ? ENCODED_NO_REGISTER : base | (reader->rex & REX_BASE ? 8 : 0);
    instruction->rm = has_index ? ENCODED_NO_REGISTER : instruction->base;
    instruction->displacement = take(reader, mode == 1 ? 1 : mode == 2 || has_no_base ? sizeof(int32_t) : 0);
}

static size_t immediate_bytes(enum form form, const struct encoded_instruction *instruction)
{
    const size_t sized = instruction->is_short && !instruction->is_wide ? 2 : 4;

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

    *instruction = (struct encoded_instruction){ .reg = ENCODED_NO_REGISTER,
                                                 .rm = ENCODED_NO_REGISTER,
                                                 .base = ENCODED_NO_REGISTER,
                                                 .index = ENCODED_NO_REGISTER,
                                                 .vector_bytes = NARROWEST_VECTOR_BYTES };
    if (!range_contains(code, address))
        return false;

    const enum form form = take_opcode(&reader, instruction);
    instruction->has_rex = reader.rex != 0;
    instruction->is_wide = reader.rex & REX_WIDE;
    instruction->named = instruction->opcode % 8 | (reader.rex & REX_BASE ? 8 : 0);
    if (form == FORM_MODRM || form == FORM_MODRM_BYTE || form == FORM_MODRM_SIZED || form == FORM_TEST)
        take_operands(&reader, instruction);

    const size_t size_bytes = immediate_bytes(form, instruction);
    instruction->immediate = take(&reader, lower_of(size_bytes, sizeof(int32_t)));
    instruction->immediate_top = take(&reader, size_bytes - lower_of(size_bytes, sizeof(int32_t)));
    instruction->length = (uint8_t)(reader.next - address);
    return form != FORM_INVALID && reader.next <= reader.end;
}
