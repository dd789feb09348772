/* table_row: runs the programs of an entry in .eh_frame up to an address. The "row" that they leave says where the
 * frame's base is, which is its caller's stack pointer, and where each of the caller's registers.
 * Context: any. */
#ifndef LEAKSCAN_TRACK_MUSL_TABLES_TABLE_ROW_H
#define LEAKSCAN_TRACK_MUSL_TABLES_TABLE_ROW_H

#include "platform/cpu.h"
#include "track/musl/tables/table_entry.h"

enum cell_kind {
    CELL_UNCHANGED,
    CELL_UNDEFINED,
    CELL_AT_OFFSET, /* Saved at the base plus `offset`. */
    CELL_IS_OFFSET,
    CELL_IN_REGISTER, /* Register `number`, plus `offset`. */
    CELL_AT_EXPRESSION,
    CELL_IS_EXPRESSION,
};

struct table_cell {
    enum cell_kind kind;
    uint64_t number;
    int64_t offset;
    struct address_range expression;
};

struct table_row {
    struct table_cell base;
    struct table_cell registers[REGISTER_COUNT];
};

/* Returns false if the programs make no sense. */
bool table_row_find(const struct table_entry *entry, uintptr_t address, struct table_row *row);

#endif
