#include "follow/machine/vector_moves.h"

#include "follow/machine/vector_lanes.h"

/* With the map in the high byte. They are named after one of the instructions that share each. */
enum vector_opcode {
    MOVUPS_IN = 0x110,
    MOVUPS_OUT = 0x111,
    MOVLPS_IN = 0x112,
    MOVLPS_OUT = 0x113,
    MOVHPS_IN = 0x116,
    MOVHPS_OUT = 0x117,
    MOVAPS_IN = 0x128,
    MOVAPS_OUT = 0x129,
    XORPS = 0x157,
    PUNPCKLDQ = 0x162,
    PUNPCKLQDQ = 0x16c,
    PUNPCKHQDQ = 0x16d,
    MOVD_IN = 0x16e,
    MOVDQA_IN = 0x16f,
    PSHUFD = 0x170,
    PSRLQ = 0x173,
    VZEROUPPER = 0x177,
    MOVD_OUT = 0x17e,
    MOVDQA_OUT = 0x17f,
    SHUFPD = 0x1c6,
    MOVQ_OUT = 0x1d6,
    PTEST = 0x217,
    PEXTRQ = 0x316,
    PINSRQ = 0x322,
};

enum {
    XMM_BYTES = 16,
    HALF_BITS = 32,
    GROUP_SHIFT_RIGHT = 2,
};

static struct vector *vector_at(const struct step *step, unsigned number)
{
    return &step->machine->cpu.vectors[number];
}

/* A VEX form names its first source apart from its destination. */
static struct vector first_source(const struct step *step)
{
    return *vector_at(step, step->code->family == ENCODED_VEX ? step->code->third : step->code->reg);
}

/* What lies beyond `size_bytes` reads as zero. */
static bool get_vector(const struct step *step, size_t size_bytes, struct vector *value)
{
    *value = (struct vector){ { 0 } };
    if (step->code->is_memory)
        return load(step->machine, address_of(step), value, size_bytes);
    memcpy(value, vector_at(step, step->code->rm), size_bytes);
    return true;
}

/* A VEX form clears the rest of the register, and an SSE form keeps it. */
static bool set_vector(const struct step *step, unsigned number, struct vector value)
{
    if (step->code->family == ENCODED_VEX)
        *vector_at(step, number) = (struct vector){ { 0 } };
    memcpy(vector_at(step, number), &value, step->code->vector_bytes);
    step->machine->effects.changed |= 1U << ANY_VECTOR;
    return true;
}

static bool set_words(const struct step *step, uint64_t low, uint64_t high)
{
    return step->code->vector_bytes == XMM_BYTES && set_vector(step, step->code->reg, (struct vector){ { low, high } });
}

static bool move_in(const struct step *step, size_t size_bytes)
{
    struct vector value;

    return get_vector(step, size_bytes, &value) && set_vector(step, step->code->reg, value);
}

static bool move_out(const struct step *step, size_t first_word, size_t size_bytes)
{
    struct vector value = { { 0 } };

    memcpy(&value, vector_at(step, step->code->reg)->words + first_word, size_bytes);
    step->machine->effects.stored = ANY_VECTOR;
    return step->code->is_memory ? store(step->machine, address_of(step), &value, size_bytes)
                                 : set_vector(step, step->code->rm, value);
}

/* With a repeat prefix it is movss or movsd, which between registers keeps a part of the destination. */
static bool move_floats(const struct step *step, bool is_inward)
{
    const unsigned prefix = step->code->prefix;
    const size_t size_bytes = prefix == PREFIX_REPEAT           ? sizeof(float)
                              : prefix == PREFIX_REPEAT_UNEQUAL ? sizeof(double)
                                                                : step->code->vector_bytes;

    if (size_bytes < XMM_BYTES && (!step->code->is_memory || step->code->vector_bytes != XMM_BYTES))
        return false;
    return is_inward ? move_in(step, size_bytes) : move_out(step, 0, size_bytes);
}

/* movlps, movhlps, movddup, movhps and movlhps. */
static bool move_half_in(const struct step *step, bool is_to_high)
{
    const struct vector first = first_source(step);
    const bool is_memory = step->code->is_memory;
    struct vector second;

    if (step->code->prefix == PREFIX_REPEAT || !get_vector(step, is_memory ? WORD_BYTES : XMM_BYTES, &second))
        return false;
    if (step->code->prefix == PREFIX_REPEAT_UNEQUAL)
        return set_words(step, second.words[0], second.words[0]);
    return is_to_high ? set_words(step, first.words[0], second.words[0])
                      : set_words(step, second.words[!is_memory], first.words[1]);
}

static bool combine(const struct step *step, enum vector_opcode opcode)
{
    struct vector value = first_source(step), second;

    return get_vector(step, step->code->vector_bytes, &second) && vector_lanes_combine(opcode, &value, &second) &&
           set_vector(step, step->code->reg, value);
}

/* Its VEX form names the destination as the third register. */
static bool shift_right(const struct step *step)
{
    const unsigned count = (uint8_t)step->code->immediate;
    struct vector value;

    if (step->code->group != GROUP_SHIFT_RIGHT || count >= 2 * HALF_BITS ||
        !get_vector(step, step->code->vector_bytes, &value))
        return false;
    for (size_t i = 0; i < VECTOR_WORDS; i++)
        value.words[i] >>= count;
    return set_vector(step, step->code->family == ENCODED_VEX ? step->code->third : step->code->rm, value);
}

static bool test(const struct step *step)
{
    uint64_t *flags = &step->machine->cpu.flags, common = 0, others = 0;
    struct vector value;

    if (!get_vector(step, step->code->vector_bytes, &value))
        return false;
    for (size_t i = 0; i < VECTOR_WORDS; i++) {
        common |= value.words[i] & vector_at(step, step->code->reg)->words[i];
        others |= value.words[i] & ~vector_at(step, step->code->reg)->words[i];
    }
    *flags = (*flags & ~(uint64_t)(CARRY | PARITY | ZERO | SIGN | OVERFLOW)) | (common == 0 ? ZERO : 0) |
             (others == 0 ? CARRY : 0);
    return true;
}

/* The result has four parts of 32 bits, and two bits of `choices` pick each. */
static uint64_t pick_halves(const struct vector *value, unsigned choices)
{
    uint32_t halves[4];

    memcpy(halves, value, sizeof halves);
    return halves[choices & 3] | (uint64_t)halves[choices >> 2 & 3] << HALF_BITS;
}

static bool shuffle(const struct step *step, enum vector_opcode opcode)
{
    const unsigned choices = (uint8_t)step->code->immediate;
    const struct vector first = first_source(step);
    struct vector second;

    if (!get_vector(step, XMM_BYTES, &second))
        return false;
    switch (opcode) {
    case PUNPCKLDQ:
        return set_words(step, (uint32_t)first.words[0] | second.words[0] << HALF_BITS,
                         first.words[0] >> HALF_BITS | second.words[0] >> HALF_BITS << HALF_BITS);
    case PSHUFD:
        return set_words(step, pick_halves(&second, choices), pick_halves(&second, choices >> 4));
    case SHUFPD:
        return set_words(step, first.words[choices & 1], second.words[choices >> 1 & 1]);
    default:
        return set_words(step, first.words[opcode == PUNPCKHQDQ], second.words[opcode == PUNPCKHQDQ]);
    }
}

static bool exchange_with_general(const struct step *step, enum vector_opcode opcode)
{
    const struct step general = with_size(step, step->code->is_wide ? sizeof(uint64_t) : sizeof(uint32_t));
    const unsigned word = opcode == PEXTRQ || opcode == PINSRQ ? step->code->immediate & 1 : 0;
    struct vector value = opcode == PINSRQ ? first_source(step) : (struct vector){ { 0 } };

    if ((opcode == PEXTRQ || opcode == PINSRQ) && !step->code->is_wide)
        return false;
    if (opcode == MOVD_OUT || opcode == PEXTRQ)
        return set_operand(&general, vector_at(step, step->code->reg)->words[word]);
    return get_operand(&general, &value.words[word]) && set_words(step, value.words[0], value.words[1]);
}

/* vzeroupper and vzeroall. */
static bool clear_all(const struct step *step)
{
    const size_t first_word = step->code->vector_bytes == XMM_BYTES ? VECTOR_WORDS / 2 : 0;

    for (unsigned number = 0; number < VECTOR_REGISTERS && step->code->family == ENCODED_VEX; number++)
        memset(vector_at(step, number)->words + first_word, 0, (VECTOR_WORDS - first_word) * WORD_BYTES);
    return step->code->family == ENCODED_VEX;
}

/* Without the operand-size prefix, these opcodes are for MMX's registers, or for floats. */
static bool run_with_short_prefix(const struct step *step, enum vector_opcode opcode)
{
    switch (opcode) {
    case MOVQ_OUT:
        return move_out(step, 0, WORD_BYTES);
    case PSRLQ:
        return shift_right(step);
    case PTEST:
        return test(step);
    case PUNPCKLDQ:
    case PUNPCKLQDQ:
    case PUNPCKHQDQ:
    case PSHUFD:
    case SHUFPD:
        return shuffle(step, opcode);
    case MOVD_IN:
    case MOVD_OUT:
    case PEXTRQ:
    case PINSRQ:
        return exchange_with_general(step, opcode);
    default:
        return combine(step, opcode);
    }
}

bool vector_moves_run(const struct step *step)
{
    const struct encoded_instruction *code = step->code;
    const enum vector_opcode opcode = code->map << BYTE_BITS | code->last_opcode;

    if (code->family == ENCODED_EVEX)
        return false;
    if (opcode == MOVD_OUT && code->prefix == PREFIX_REPEAT)
        return move_in(step, WORD_BYTES);
    switch (opcode) {
    case MOVUPS_IN:
    case MOVUPS_OUT:
    case MOVAPS_IN:
    case MOVAPS_OUT:
        return move_floats(step, opcode % 2 == 0);
    case MOVDQA_IN:
        return code->prefix != 0 && move_in(step, code->vector_bytes);
    case MOVDQA_OUT:
        return code->prefix != 0 && move_out(step, 0, code->vector_bytes);
    case MOVLPS_IN:
    case MOVHPS_IN:
        return move_half_in(step, opcode == MOVHPS_IN);
    case MOVLPS_OUT:
    case MOVHPS_OUT:
        return move_out(step, opcode == MOVHPS_OUT, WORD_BYTES);
    case XORPS:
        return combine(step, opcode);
    case VZEROUPPER:
        return clear_all(step);
    default:
        return code->prefix == PREFIX_SHORT && run_with_short_prefix(step, opcode);
    }
}
