/* unit_index: finds the DWARF compilation unit that holds an address.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_UNIT_INDEX_H
#define LEAKSCAN_REPORT_SYMBOLS_UNIT_INDEX_H

#include "report/symbols/debug_image.h"
#include "report/symbols/interval_index.h"

#include <elfutils/libdw.h>
#include <stdbool.h>

/* The values of both indexes are offsets of units in .debug_info. */
struct unit_index {
    struct arena *arena;
    Dwarf *dwarf;
    struct debug_image *image;
    struct interval_index listed; /* From .debug_aranges, which clang does not write. */
    struct interval_index walked; /* From the units themselves, once `listed` has missed. */
    bool is_walked;
};

/* `image` is what `dwarf` was opened on, or NULL if it was opened on the file itself. */
void unit_index_open(struct unit_index *index, struct arena *arena, Dwarf *dwarf, struct debug_image *image);

bool unit_index_find(struct unit_index *index, uint64_t address, Dwarf_Die *unit);

/* Adds each address range of the entry to `ranges`. Returns whether it has any. */
bool unit_index_add_ranges(struct arena *arena, struct interval_index *ranges, Dwarf_Die *entry, uint64_t value);

#endif
