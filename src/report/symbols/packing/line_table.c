#include "report/symbols/packing/line_table.h"

#include "report/symbols/packing/memory_allowance.h"

#include <dwarf.h>

enum {
    /* One byte of a table can make a row, and libdw keeps each row in a struct of about this size. */
    MEMORY_PER_BYTE = 48,
};

/* A skeleton in DWARF 4 has children if it was compiled with -fsplit-dwarf-inlining, as rustc's are. libdw then takes
 * it for a split unit (__libdw_intern_next_unit in libdw_findcu.c), and looks in vain for its skeleton's lines. Asked
 * by offset, it reads the table, but first goes through all the units. */
static bool read_by_offset(struct line_table *table, struct debug_sections *sections, Dwarf_Die *unit, uint64_t offset)
{
    Dwarf_CU *owner = NULL;
    Dwarf_Off next;

    return dwarf_hasattr(unit, DW_AT_GNU_dwo_name) &&
           section_data_fill(&sections->of[DEBUG_SECTION_INFO], UINT64_MAX) &&
           dwarf_next_lines(dwarf_cu_getdwarf(unit->cu), offset, &next, &owner, &table->files, NULL, &table->lines,
                            &table->line_count) == 0;
}

enum debug_fault line_table_open(struct line_table *table, struct debug_sections *sections, Dwarf_Die *unit)
{
    Dwarf_Attribute attribute;
    Dwarf_Word offset;

    *table = (struct line_table){ 0 };
    if (dwarf_attr(unit, DW_AT_stmt_list, &attribute) == NULL)
        return DEBUG_FAULT_NONE;
    if (dwarf_formudata(&attribute, &offset) != 0)
        return DEBUG_FAULT_DAMAGED;

    const uint64_t size = section_data_fill_unit(&sections->of[DEBUG_SECTION_LINE], offset);

    if (size == 0)
        return DEBUG_FAULT_DAMAGED;
    if (!memory_allowance_take(size * MEMORY_PER_BYTE))
        return DEBUG_FAULT_TOO_LARGE;
    table->taken_size = size * MEMORY_PER_BYTE;
    if ((dwarf_getsrclines(unit, &table->lines, &table->line_count) == 0 &&
         dwarf_getsrcfiles(unit, &table->files, NULL) == 0) ||
        read_by_offset(table, sections, unit, offset))
        return DEBUG_FAULT_NONE;
    line_table_close(table);
    return DEBUG_FAULT_DAMAGED;
}

/* libdw sorts the rows by address. Each holds until the next, unless it only marks the end of a run of code. */
Dwarf_Line *line_table_find(const struct line_table *table, uint64_t address)
{
    Dwarf_Line *found = NULL;
    bool is_end = true;

    for (size_t low = 0, high = table->line_count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        Dwarf_Line *line = dwarf_onesrcline(table->lines, middle);
        Dwarf_Addr start;

        if (dwarf_lineaddr(line, &start) == 0 && start <= address) {
            found = line;
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    (void)dwarf_lineendsequence(found, &is_end);
    return is_end ? NULL : found;
}

void line_table_close(struct line_table *table)
{
    memory_allowance_give_back(table->taken_size);
    *table = (struct line_table){ 0 };
}
