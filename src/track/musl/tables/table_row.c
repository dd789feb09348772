#include "track/musl/tables/table_row.h"

/* DWARF's DW_CFA_*. The last three have an operand in their low bits. */
enum operation {
    NOTHING = 0x00,
    SET_LOCATION = 0x01,
    ADVANCE_1 = 0x02,
    ADVANCE_2 = 0x03,
    ADVANCE_4 = 0x04,
    OFFSET_EXTENDED = 0x05,
    RESTORE_EXTENDED = 0x06,
    UNDEFINED = 0x07,
    SAME_VALUE = 0x08,
    IN_REGISTER = 0x09,
    REMEMBER_ROW = 0x0a,
    RECALL_ROW = 0x0b,
    BASE = 0x0c,
    BASE_REGISTER = 0x0d,
    BASE_OFFSET = 0x0e,
    BASE_EXPRESSION = 0x0f,
    EXPRESSION = 0x10,
    OFFSET_SIGNED = 0x11,
    BASE_SIGNED = 0x12,
    BASE_OFFSET_SIGNED = 0x13,
    VALUE_OFFSET = 0x14,
    VALUE_OFFSET_SIGNED = 0x15,
    VALUE_EXPRESSION = 0x16,
    ARGUMENTS_SIZE = 0x2e,
    ADVANCE = 0x40,
    OFFSET = 0x80,
    RESTORE = 0xc0,
};

enum {
    OPERAND_MASK = 0x3f,
    MOST_REMEMBERED_ROWS = 8,
};

struct machine {
    const struct table_entry *entry;
    struct table_reader program;
    uintptr_t location;
    struct table_row row;
    struct table_row first_row; /* As the common program has left it. */
    struct table_row remembered[MOST_REMEMBERED_ROWS];
    size_t remembered_count;
};

static int64_t take_offset(struct machine *machine, bool is_signed)
{
    const uint64_t units =
        is_signed ? (uint64_t)table_take_varying_signed(&machine->program) : table_take_varying(&machine->program);

    return (int64_t)(units * (uint64_t)machine->entry->data_unit);
}

static struct table_cell take_expression(struct machine *machine, enum cell_kind kind)
{
    return (struct table_cell){ .kind = kind,
                                .expression =
                                    table_take_part(&machine->program, table_take_varying(&machine->program)).rest };
}

static struct table_cell take_cell(struct machine *machine, enum operation operation)
{
    switch (operation) {
    case OFFSET:
    case OFFSET_EXTENDED:
    case OFFSET_SIGNED:
        return (struct table_cell){ .kind = CELL_AT_OFFSET,
                                    .offset = take_offset(machine, operation == OFFSET_SIGNED) };
    case VALUE_OFFSET:
    case VALUE_OFFSET_SIGNED:
        return (struct table_cell){ .kind = CELL_IS_OFFSET, .offset = take_offset(machine, operation != VALUE_OFFSET) };
    case IN_REGISTER:
        return (struct table_cell){ .kind = CELL_IN_REGISTER, .number = table_take_varying(&machine->program) };
    case EXPRESSION:
    case VALUE_EXPRESSION:
        return take_expression(machine, operation == EXPRESSION ? CELL_AT_EXPRESSION : CELL_IS_EXPRESSION);
    case UNDEFINED:
        return (struct table_cell){ .kind = CELL_UNDEFINED };
    default:
        machine->program.has_failed |= operation != SAME_VALUE && operation != RESTORE && operation != RESTORE_EXTENDED;
        return (struct table_cell){ .kind = CELL_UNCHANGED };
    }
}

/* Vector registers have cells too, which are passed over. */
static void change_register(struct machine *machine, enum operation operation, uint64_t number)
{
    const struct table_cell cell = take_cell(machine, operation);

    if (number < REGISTER_COUNT)
        machine->row.registers[number] =
            operation == RESTORE || operation == RESTORE_EXTENDED ? machine->first_row.registers[number] : cell;
}

static void change_base(struct machine *machine, enum operation operation)
{
    struct table_cell *base = &machine->row.base;

    if (operation == BASE || operation == BASE_SIGNED || operation == BASE_REGISTER) {
        base->kind = CELL_IN_REGISTER;
        base->number = table_take_varying(&machine->program);
    }
    if (operation == BASE || operation == BASE_OFFSET)
        base->offset = (int64_t)table_take_varying(&machine->program);
    else if (operation != BASE_REGISTER)
        base->offset = take_offset(machine, true);
}

static void move_row(struct machine *machine, enum operation operation)
{
    if (operation == REMEMBER_ROW && machine->remembered_count < MOST_REMEMBERED_ROWS)
        machine->remembered[machine->remembered_count++] = machine->row;
    else if (operation == RECALL_ROW && machine->remembered_count > 0)
        machine->row = machine->remembered[--machine->remembered_count];
    else
        machine->program.has_failed = true;
}

static void step(struct machine *machine)
{
    struct table_reader *program = &machine->program;
    const unsigned byte = (unsigned)table_take_unsigned(program, 1);
    const enum operation operation = byte > OPERAND_MASK ? byte & ~OPERAND_MASK : byte;

    switch (operation) {
    case NOTHING:
        break;
    case ARGUMENTS_SIZE:
        table_take_varying(program);
        break;
    case SET_LOCATION:
        machine->location = table_take_pointer(program, machine->entry->pointer_encoding);
        break;
    case ADVANCE:
        machine->location += (byte & OPERAND_MASK) * machine->entry->code_unit;
        break;
    case ADVANCE_1:
    case ADVANCE_2:
    case ADVANCE_4:
        machine->location += table_take_unsigned(program, 1U << (operation - ADVANCE_1)) * machine->entry->code_unit;
        break;
    case REMEMBER_ROW:
    case RECALL_ROW:
        move_row(machine, operation);
        break;
    case BASE:
    case BASE_SIGNED:
    case BASE_REGISTER:
    case BASE_OFFSET:
    case BASE_OFFSET_SIGNED:
        change_base(machine, operation);
        break;
    case BASE_EXPRESSION:
        machine->row.base = take_expression(machine, CELL_IS_EXPRESSION);
        break;
    default:
        change_register(machine, operation, byte > OPERAND_MASK ? byte & OPERAND_MASK : table_take_varying(program));
    }
}

static bool run(struct machine *machine, struct address_range program, uintptr_t address)
{
    machine->program = (struct table_reader){ program, false };
    while (table_has_more(&machine->program) && machine->location <= address)
        step(machine);
    return !machine->program.has_failed;
}

bool table_row_find(const struct table_entry *entry, uintptr_t address, struct table_row *row)
{
    struct machine machine = { .entry = entry, .location = entry->function.start };

    if (entry->return_register != REGISTER_IP || !run(&machine, entry->common_program, address))
        return false;
    machine.first_row = machine.row;
    if (!run(&machine, entry->program, address))
        return false;
    *row = machine.row;
    return true;
}
