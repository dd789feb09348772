/* unit_index: finds the DWARF compilation unit that holds an address.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_UNIT_INDEX_H
#define LEAKSCAN_REPORT_SYMBOLS_UNIT_INDEX_H

#include "report/symbols/entries/code_ranges.h"

/* The values of both indexes are offsets of units in .debug_info. */
struct unit_index {
    struct arena *arena;
    Dwarf *dwarf;
    struct debug_sections *sections;
    struct interval_index listed; /* From .debug_aranges, which clang does not write. */
    struct interval_index walked; /* From the units themselves, once `listed` has missed. */
    uint64_t steps_left;          /* See struct code_ranges. */
    bool is_walked;
    bool has_failed; /* Some unit could not be read. */
};

/* `sections` are what `dwarf` was opened on. */
void unit_index_open(struct unit_index *index, struct arena *arena, Dwarf *dwarf, struct debug_sections *sections);

bool unit_index_find(struct unit_index *index, uint64_t address, Dwarf_Die *unit);

/* Reads the unit at `offset` in .debug_info, and says where the next one is. Returns false after the last. */
bool unit_index_read(struct unit_index *index, Dwarf_Off offset, Dwarf_Die *unit, Dwarf_Off *next);

#endif
