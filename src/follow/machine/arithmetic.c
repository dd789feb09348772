#include "follow/machine/arithmetic.h"

__extension__ typedef unsigned __int128 wide_number;
__extension__ typedef __int128 signed_wide_number;

enum {
    RESULT_FLAGS = CARRY | PARITY | ZERO | SIGN | OVERFLOW,
    OPCODE_POPCNT = 0xb8,
    OPCODE_BSF = 0xbc,
};

enum shift {
    ROTATE_LEFT,
    ROTATE_RIGHT,
    SHIFT_LEFT = 4,
    SHIFT_RIGHT,
    SHIFT_RIGHT_SIGNED = 7,
};

enum unary {
    UNARY_TEST,
    UNARY_NOT = 2,
    UNARY_NEGATE,
    UNARY_MULTIPLY,
    UNARY_MULTIPLY_SIGNED,
    UNARY_DIVIDE,
    UNARY_DIVIDE_SIGNED,
};

struct result {
    uint64_t value;
    uint64_t flags;
};

/* Each odd condition is the opposite of the one before. */
bool arithmetic_condition_holds(uint64_t flags, unsigned condition)
{
    static const uint64_t any_of[] = { OVERFLOW, CARRY, ZERO, CARRY | ZERO, SIGN, PARITY, 0, ZERO };
    const unsigned pair = condition / 2 % 8;
    const bool is_less = pair >= 6 && ((flags & SIGN) != 0) != ((flags & OVERFLOW) != 0);

    return (is_less || (flags & any_of[pair]) != 0) != (condition % 2 != 0);
}

static struct result result_of(uint64_t value, unsigned size, bool carries, bool overflows)
{
    value = cut_to(value, size);
    return (struct result){ value, (value == 0 ? ZERO : 0) | (signed_of(value, size) < 0 ? SIGN : 0) |
                                       (__builtin_parity((uint8_t)value) ? 0 : PARITY) | (carries ? CARRY : 0) |
                                       (overflows ? OVERFLOW : 0) };
}

static void set_flags(const struct step *step, uint64_t which, uint64_t flags)
{
    step->machine->cpu.flags = (step->machine->cpu.flags & ~which) | (flags & which);
}

static struct result compute(const struct step *step, enum operation operation, uint64_t left, uint64_t right)
{
    const unsigned size = step->size;
    const uint64_t carry =
        (operation == ADD_WITH_CARRY || operation == SUBTRACT_WITH_BORROW) && (step->machine->cpu.flags & CARRY);
    const uint64_t sum = cut_to(left + right + carry, size), difference = left - right - carry;

    switch (operation) {
    case ADD:
    case ADD_WITH_CARRY:
        return result_of(sum, size, sum < left || (carry && sum == left),
                         signed_of((left ^ sum) & (right ^ sum), size) < 0);
    case SUBTRACT:
    case SUBTRACT_WITH_BORROW:
    case COMPARE_ONLY:
        return result_of(difference, size, left < right || (carry && left == right),
                         signed_of((left ^ right) & (left ^ difference), size) < 0);
    default:
        return result_of(operation == OR    ? left | right
                         : operation == XOR ? left ^ right
                                            : left & right,
                         size, false, false);
    }
}

static bool update_operand(const struct step *step, enum operation operation, uint64_t right, uint64_t which_flags)
{
    uint64_t left;

    if (!get_operand(step, &left))
        return false;

    const struct result result = compute(step, operation, left, right);

    if (operation < COMPARE_ONLY && !set_operand(step, result.value))
        return false;
    set_flags(step, which_flags, result.flags);
    return true;
}

bool arithmetic_on_operand(const struct step *step, enum operation operation, uint64_t right)
{
    return update_operand(step, operation, right, RESULT_FLAGS);
}

bool arithmetic_on_register(const struct step *step, enum operation operation, unsigned number, uint64_t right)
{
    const struct result result = compute(step, operation, get_register(step, number), right);

    if (operation < COMPARE_ONLY)
        set_register(step, number, result.value);
    set_flags(step, RESULT_FLAGS, result.flags);
    return true;
}

bool arithmetic_count(const struct step *step, enum operation operation)
{
    return update_operand(step, operation, 1, RESULT_FLAGS & ~CARRY);
}

/* `count` is from 1 to 63. The overflow flag means something only for a count of 1. */
static struct result shift(enum shift kind, uint64_t value, unsigned count, unsigned size)
{
    const unsigned bits = size * BYTE_BITS,
                   left_turn = kind == ROTATE_LEFT ? count % bits : (bits - count % bits) % bits;
    const uint64_t turned = value << left_turn | value >> (bits - left_turn) % bits;
    const bool was_negative = signed_of(value, size) < 0;

    switch (kind) {
    case ROTATE_LEFT:
        return result_of(turned, size, turned & 1, was_negative != (signed_of(turned, size) < 0));
    case ROTATE_RIGHT:
        return result_of(turned, size, signed_of(turned, size) < 0, was_negative != (signed_of(turned, size) < 0));
    case SHIFT_LEFT:
        return result_of(value << count, size, signed_of(value << (count - 1), size) < 0,
                         was_negative != (signed_of(value << count, size) < 0));
    case SHIFT_RIGHT:
        return result_of(value >> count, size, value >> (count - 1) & 1, was_negative);
    default:
        return result_of((uint64_t)(signed_of(value, size) >> count), size, signed_of(value, size) >> (count - 1) & 1,
                         false);
    }
}

bool arithmetic_shift(const struct step *step, uint64_t count)
{
    const enum shift kind = step->code->group;
    const bool is_rotation = kind == ROTATE_LEFT || kind == ROTATE_RIGHT;
    uint64_t value;

    count &= step->size == sizeof(uint64_t) ? 63 : 31;
    if ((!is_rotation && kind != SHIFT_LEFT && kind != SHIFT_RIGHT && kind != SHIFT_RIGHT_SIGNED) ||
        !get_operand(step, &value))
        return false;
    if (count == 0)
        return set_operand(step, value);

    const struct result result = shift(kind, value, (unsigned)count, step->size);

    if (!set_operand(step, result.value))
        return false;
    set_flags(step, is_rotation ? CARRY | OVERFLOW : RESULT_FLAGS, result.flags);
    return true;
}

/* Sets the flags to say whether the product needs its upper half. */
static wide_number multiply(const struct step *step, uint64_t left, uint64_t right, bool is_signed)
{
    const unsigned size = step->size;
    const wide_number product = is_signed
                                    ? (wide_number)((signed_wide_number)signed_of(left, size) * signed_of(right, size))
                                    : (wide_number)left * right;
    const bool fits = is_signed ? (signed_wide_number)product == signed_of((uint64_t)product, size)
                                : product == cut_to((uint64_t)product, size);

    set_flags(step, CARRY | OVERFLOW, fits ? 0 : CARRY | OVERFLOW);
    return product;
}

static bool set_pair(const struct step *step, uint64_t low, uint64_t high)
{
    set_register(step, RAX, low);
    set_register(step, RDX, high);
    return true;
}

static bool divide(const struct step *step, uint64_t divisor, bool is_signed)
{
    const unsigned size = step->size;
    const uint64_t low = get_register(step, RAX), high = get_register(step, RDX);

    if (divisor == 0)
        return false;
    if (!is_signed) {
        const wide_number dividend = (wide_number)high << size * BYTE_BITS | low;

        return high < divisor && set_pair(step, (uint64_t)(dividend / divisor), (uint64_t)(dividend % divisor));
    }

    /* Compilers only divide what they have just widened. */
    const int64_t dividend = signed_of(low, size), by = signed_of(divisor, size);

    return signed_of(high, size) == (dividend < 0 ? -1 : 0) && by != -1 &&
           set_pair(step, (uint64_t)(dividend / by), (uint64_t)(dividend % by));
}

static bool negate(const struct step *step, uint64_t value)
{
    const struct result result = compute(step, SUBTRACT, 0, value);

    if (!set_operand(step, result.value))
        return false;
    set_flags(step, RESULT_FLAGS, result.flags);
    return true;
}

bool arithmetic_unary(const struct step *step)
{
    const enum unary kind = step->code->group;
    uint64_t value;

    if (kind < UNARY_NOT)
        return arithmetic_on_operand(step, TEST_ONLY, immediate_of(step));
    if (!get_operand(step, &value))
        return false;
    if (kind == UNARY_NOT || kind == UNARY_NEGATE)
        return kind == UNARY_NOT ? set_operand(step, ~value) : negate(step, value);
    if (step->size == 1)
        return false;
    if (kind >= UNARY_DIVIDE)
        return divide(step, value, kind == UNARY_DIVIDE_SIGNED);

    const wide_number product = multiply(step, get_register(step, RAX), value, kind == UNARY_MULTIPLY_SIGNED);

    return set_pair(step, (uint64_t)product, (uint64_t)(product >> step->size * BYTE_BITS));
}

bool arithmetic_multiply(const struct step *step, uint64_t factor)
{
    uint64_t value;

    if (!get_operand(step, &value))
        return false;
    set_register(step, step->code->reg, (uint64_t)multiply(step, value, factor, true));
    return true;
}

bool arithmetic_test_bit(const struct step *step, unsigned kind, uint64_t bit)
{
    const uint64_t mask = UINT64_C(1) << bit % ((uint64_t)step->size * BYTE_BITS);
    uint64_t value;

    if (!get_operand(step, &value))
        return false;

    const uint64_t changed[] = { value, value | mask, value & ~mask, value ^ mask };

    if (kind != 0 && !set_operand(step, changed[kind]))
        return false;
    set_flags(step, CARRY, value & mask ? CARRY : 0);
    return true;
}

/* A processor without tzcnt and lzcnt runs them as bsf and bsr. Code for it uses only the first, and only where the two
 * agree. */
bool arithmetic_scan_bits(const struct step *step)
{
    const unsigned opcode = step->code->last_opcode, bits = step->size * BYTE_BITS;
    uint64_t value;

    if (!get_operand(step, &value))
        return false;

    const unsigned lowest = value != 0 ? (unsigned)__builtin_ctzll(value) : bits;
    const unsigned length = value != 0 ? 64 - (unsigned)__builtin_clzll(value) : 0;

    if (opcode == OPCODE_POPCNT) {
        set_register(step, step->code->reg, (uint64_t)__builtin_popcountll(value));
        set_flags(step, RESULT_FLAGS, value == 0 ? ZERO : 0);
    } else if (step->code->prefix == PREFIX_REPEAT) {
        const unsigned count = opcode == OPCODE_BSF ? lowest : bits - length;

        set_register(step, step->code->reg, count);
        set_flags(step, CARRY | ZERO, (value == 0 ? CARRY : 0) | (count == 0 ? ZERO : 0));
    } else {
        if (value != 0)
            set_register(step, step->code->reg, opcode == OPCODE_BSF ? lowest : length - 1);
        set_flags(step, ZERO, value == 0 ? ZERO : 0);
    }
    return true;
}

bool arithmetic_exchange_and_add(const struct step *step)
{
    uint64_t old;

    if (!step->code->is_memory || !get_operand(step, &old) ||
        !arithmetic_on_operand(step, ADD, get_register(step, step->code->reg)))
        return false;
    set_register(step, step->code->reg, old);
    return true;
}

bool arithmetic_compare_and_exchange(const struct step *step)
{
    const uint64_t expected = get_register(step, RAX);
    uint64_t old;

    if (!get_operand(step, &old) || (old == expected && !set_operand(step, get_register(step, step->code->reg))))
        return false;
    set_flags(step, RESULT_FLAGS, compute(step, COMPARE_ONLY, expected, old).flags);
    if (old != expected)
        set_register(step, RAX, old);
    return true;
}
