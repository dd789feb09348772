/* line_table: one unit's table from addresses to source lines.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_PACKING_LINE_TABLE_H
#define LEAKSCAN_REPORT_SYMBOLS_PACKING_LINE_TABLE_H

#include "report/symbols/packing/debug_sections.h"

#include <elfutils/libdw.h>

/* All zeros is an empty table. */
struct line_table {
    Dwarf_Lines *lines;
    size_t line_count;
    Dwarf_Files *files;
    uint64_t taken_size; /* From the memory allowance. */
};

/* `sections` are those of the unit's file. A unit without a table has no fault. */
enum debug_fault line_table_open(struct line_table *table, struct debug_sections *sections, Dwarf_Die *unit);

/* Returns NULL if the address has no line. */
Dwarf_Line *line_table_find(const struct line_table *table, uint64_t address);

void line_table_close(struct line_table *table);

#endif
