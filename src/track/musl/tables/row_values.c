#include "track/musl/tables/row_values.h"

/* Of DWARF's DW_OP_*, those that unwind tables use: for realigned stacks, for the PLT, and in assembly code. */
enum {
    LOAD = 0x06,
    FIRST_CONSTANT = 0x08, /* Eight of them: unsigned and signed, of 1, 2, 4 and 8 bytes. */
    VARYING = 0x10,
    VARYING_SIGNED = 0x11,
    DUPLICATE = 0x12,
    DROP = 0x13,
    AND = 0x1a,
    MINUS = 0x1c,
    TIMES = 0x1e,
    OR = 0x21,
    PLUS = 0x22,
    PLUS_VARYING = 0x23,
    SHIFT_LEFT = 0x24,
    SHIFT_RIGHT = 0x25,
    AT_LEAST = 0x2a,
    FIRST_LITERAL = 0x30,
    FIRST_REGISTER = 0x70,
    LITERAL_COUNT = 32,
    DEEPEST_STACK = 16,
};

struct calculator {
    const struct frame_source *source;
    struct table_reader program;
    uintptr_t stack[DEEPEST_STACK];
    size_t depth;
};

static void push(struct calculator *calculator, uintptr_t value)
{
    if (calculator->depth < DEEPEST_STACK)
        calculator->stack[calculator->depth++] = value;
    else
        calculator->program.has_failed = true;
}

static uintptr_t pop(struct calculator *calculator)
{
    calculator->program.has_failed |= calculator->depth == 0;
    return calculator->depth > 0 ? calculator->stack[--calculator->depth] : 0;
}

static uintptr_t combine(struct calculator *calculator, unsigned operation)
{
    const uintptr_t right = pop(calculator), left = pop(calculator);

    switch (operation) {
    case AND:
        return left & right;
    case MINUS:
        return left - right;
    case TIMES:
        return left * right;
    case OR:
        return left | right;
    case PLUS:
        return left + right;
    case SHIFT_LEFT:
        return right < 64 ? left << right : 0;
    case SHIFT_RIGHT:
        return right < 64 ? left >> right : 0;
    case AT_LEAST:
        return (intptr_t)left >= (intptr_t)right;
    default:
        calculator->program.has_failed = true;
        return 0;
    }
}

/* Gives what an operation pushes. */
static uintptr_t operate(struct calculator *calculator, unsigned operation)
{
    const struct frame_source *source = calculator->source;
    struct table_reader *program = &calculator->program;
    uintptr_t word = 0;

    switch (operation) {
    case FIRST_LITERAL ... FIRST_LITERAL + LITERAL_COUNT - 1:
        return operation - FIRST_LITERAL;
    case FIRST_REGISTER ... FIRST_REGISTER + REGISTER_COUNT - 1:
        return source->registers->value[operation - FIRST_REGISTER] + (uintptr_t)table_take_varying_signed(program);
    case FIRST_CONSTANT ... VARYING - 1:
        word = (uintptr_t)1 << (operation - FIRST_CONSTANT) / 2;
        return operation % 2 != 0 ? (uintptr_t)table_take_signed(program, word) : table_take_unsigned(program, word);
    case VARYING:
        return table_take_varying(program);
    case VARYING_SIGNED:
        return (uintptr_t)table_take_varying_signed(program);
    case PLUS_VARYING:
        word = pop(calculator);
        return word + table_take_varying(program);
    case DUPLICATE:
        word = pop(calculator);
        push(calculator, word);
        return word;
    case DROP:
        pop(calculator);
        return pop(calculator);
    case LOAD:
        if (!source->read(source->context, pop(calculator), &word))
            program->has_failed = true;
        return word;
    default:
        return combine(calculator, operation);
    }
}

static bool calculate(struct address_range expression, const struct frame_source *source, uintptr_t base,
                      uintptr_t *value)
{
    struct calculator calculator = { source, { expression, false }, { base }, 1 };

    while (table_has_more(&calculator.program))
        push(&calculator, operate(&calculator, (unsigned)table_take_unsigned(&calculator.program, 1)));
    *value = pop(&calculator);
    return !calculator.program.has_failed;
}

/* Leaves *value as it is for a register that is unchanged. */
static bool find_value(const struct table_cell *cell, const struct frame_source *source, uintptr_t base,
                       uintptr_t *value)
{
    switch (cell->kind) {
    case CELL_AT_OFFSET:
        return source->read(source->context, base + (uintptr_t)cell->offset, value);
    case CELL_IS_OFFSET:
        *value = base + (uintptr_t)cell->offset;
        return true;
    case CELL_IN_REGISTER:
        *value = source->registers->value[cell->number % REGISTER_COUNT] + (uintptr_t)cell->offset;
        return cell->number < REGISTER_COUNT;
    case CELL_AT_EXPRESSION:
        return calculate(cell->expression, source, base, value) && source->read(source->context, *value, value);
    case CELL_IS_EXPRESSION:
        return calculate(cell->expression, source, base, value);
    default:
        return cell->kind == CELL_UNCHANGED;
    }
}

bool row_values_find(const struct table_row *row, const struct frame_source *source, struct platform_registers *caller)
{
    uintptr_t base = 0;

    if (row->base.kind == CELL_UNCHANGED || row->registers[REGISTER_IP].kind == CELL_UNCHANGED ||
        !find_value(&row->base, source, 0, &base))
        return false;
    *caller = *source->registers;
    caller->value[REGISTER_SP] = base;
    for (unsigned number = 0; number < REGISTER_COUNT; number++) {
        if (find_value(&row->registers[number], source, base, &caller->value[number]))
            continue;
        if (number == REGISTER_SP || number == REGISTER_IP)
            return false;
        caller->value[number] = 0;
    }
    return true;
}
