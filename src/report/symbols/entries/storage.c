#include "report/symbols/entries/storage.h"

#include "report/symbols/entries/location_list.h"

#include <dwarf.h>

static const struct storage_piece unknown = { .kind = STORAGE_UNKNOWN };

static struct storage_piece in_register(enum storage_kind kind, uint64_t number, int64_t addend)
{
    return (struct storage_piece){ kind, BASE_REGISTER, number, .addend = (uint64_t)addend };
}

static struct storage_piece read_register(struct byte_reader *reader, uint64_t operation)
{
    if (operation >= DW_OP_reg0 && operation <= DW_OP_reg31)
        return in_register(STORAGE_VALUE, operation - DW_OP_reg0, 0);
    if (operation >= DW_OP_breg0 && operation <= DW_OP_breg31)
        return in_register(STORAGE_MEMORY, operation - DW_OP_breg0, byte_reader_signed(reader));
    if (operation != DW_OP_regx && operation != DW_OP_bregx)
        return unknown;

    const uint64_t number = byte_reader_varying(reader);

    return operation == DW_OP_regx ? in_register(STORAGE_VALUE, number, 0)
                                   : in_register(STORAGE_MEMORY, number, byte_reader_signed(reader));
}

static struct storage_piece read_entry_value(struct byte_reader *reader)
{
    struct byte_reader inner = { .rest = byte_reader_take(reader, byte_reader_varying(reader)) };
    const struct storage_piece piece = read_register(&inner, byte_reader_fixed(&inner, 1));

    if (piece.kind != STORAGE_VALUE || inner.rest.size > 0)
        return unknown;
    return (struct storage_piece){ STORAGE_MEMORY, BASE_ENTRY_REGISTER, .register_number = piece.register_number };
}

/* Reads the operation that a piece starts with. */
static struct storage_piece read_start(struct byte_reader *reader, uint64_t operation, struct unit_view *unit,
                                       struct storage_piece frame_base)
{
    const struct storage_piece constant = { STORAGE_MEMORY, .base = BASE_CONSTANT };

    if (operation >= DW_OP_lit0 && operation <= DW_OP_lit31)
        return constant;
    switch (operation) {
    case DW_OP_constu:
    case DW_OP_consts:
        (void)byte_reader_varying(reader);
        return constant;
    case DW_OP_fbreg:
        frame_base.addend += (uint64_t)byte_reader_signed(reader);
        return frame_base;
    case DW_OP_call_frame_cfa:
        return (struct storage_piece){ STORAGE_MEMORY, .base = BASE_CALL_FRAME };
    case DW_OP_addr:
        return (struct storage_piece){ STORAGE_MEMORY, BASE_MODULE,
                                       .addend = byte_reader_fixed(reader, sizeof(uint64_t)) };
    case DW_OP_addrx:
    case DW_OP_GNU_addr_index:
        return (struct storage_piece){ STORAGE_MEMORY, BASE_MODULE,
                                       .addend =
                                           code_ranges_indexed_address(&unit->ranges, byte_reader_varying(reader)) };
    case DW_OP_entry_value:
    case DW_OP_GNU_entry_value:
        return read_entry_value(reader);
    default:
        return read_register(reader, operation);
    }
}

/* Reads up to the end of the expression or of a DW_OP_piece. Returns false at an operation that is not known, whose
 * operands cannot be skipped. */
static bool read_piece(struct byte_reader *reader, struct unit_view *unit, struct storage_piece frame_base,
                       struct storage_piece *piece)
{
    *piece = unknown;
    while (reader->rest.size > 0) {
        const uint64_t operation = byte_reader_fixed(reader, 1);

        if (operation == DW_OP_piece) {
            piece->size_bytes = byte_reader_varying(reader);
            return piece->size_bytes > 0;
        }
        if (piece->kind == STORAGE_UNKNOWN)
            *piece = read_start(reader, operation, unit, frame_base);
        else if (piece->kind == STORAGE_MEMORY && operation == DW_OP_plus_uconst)
            piece->addend += byte_reader_varying(reader);
        else if (piece->kind == STORAGE_MEMORY && operation == DW_OP_stack_value)
            piece->kind = STORAGE_VALUE;
        else
            return false;
        if (piece->kind == STORAGE_UNKNOWN)
            return false;
    }
    return !reader->has_failed;
}

static struct storage_piece read_whole(struct entry entry, unsigned name, uint64_t address)
{
    struct byte_reader reader = { .rest = location_list_find(entry, name, address) };
    struct storage_piece piece;

    return read_piece(&reader, entry.unit, unknown, &piece) && piece.size_bytes == 0 ? piece : unknown;
}

struct storage storage_of(struct entry variable, struct entry function, uint64_t address)
{
    struct byte_reader reader = { .rest = location_list_find(variable, DW_AT_location, address) };
    struct storage_piece frame_base = read_whole(function, DW_AT_frame_base, address);
    struct storage storage = { 0 };
    struct storage_piece piece;

    if (frame_base.kind != STORAGE_UNKNOWN) /* A frame base that is "in a register" is the register's value. */
        frame_base.kind = STORAGE_MEMORY;
    for (uint64_t offset = 0;
         reader.rest.size > 0 && storage.count < MOST_PIECES && read_piece(&reader, variable.unit, frame_base, &piece);
         offset += piece.size_bytes) {
        piece.offset = offset;
        storage.pieces[storage.count++] = piece;
    }
    return storage;
}

struct storage_piece storage_of_value(struct entry entry, unsigned name)
{
    struct storage_piece piece = read_whole(entry, name, 0);

    if (piece.kind != STORAGE_UNKNOWN)
        piece.kind = STORAGE_VALUE;
    return piece;
}

const struct register_roles *storage_register_roles(struct entry entry)
{
    static const struct register_roles x86_64 = { .stack_pointer = 7, .frame_pointer = 6, .first_argument = 5 };
    static const struct register_roles aarch64 = { .stack_pointer = 31, .frame_pointer = 29, .first_argument = 0 };

    if (entry.unit->elf_machine == EM_X86_64)
        return &x86_64;
    return entry.unit->elf_machine == EM_AARCH64 ? &aarch64 : NULL;
}
