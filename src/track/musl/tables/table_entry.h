/* table_entry: reads the entries of .eh_frame. A function's entry (DWARF's FDE) refers back to a common one (CIE),
 * which many share. Each has a program that builds the function's table of rows, one instruction after another.
 * Context: any. */
#ifndef LEAKSCAN_TRACK_MUSL_TABLES_TABLE_ENTRY_H
#define LEAKSCAN_TRACK_MUSL_TABLES_TABLE_ENTRY_H

#include "track/musl/tables/table_reader.h"

struct table_entry {
    struct address_range function;
    struct address_range common_program;
    struct address_range program; /* It ends where the entry does. */
    uint64_t code_unit;
    int64_t data_unit;
    uint64_t return_register;
    unsigned pointer_encoding;
};

/* Returns false unless a function's entry starts at `address`. Reads nothing outside `tables`. */
bool table_entry_read(struct address_range tables, uintptr_t address, struct table_entry *entry);

/* Whether a common entry starts there. */
bool table_entry_is_common(struct address_range tables, uintptr_t address);

#endif
