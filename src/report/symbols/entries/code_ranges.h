/* code_ranges: reads which addresses a DWARF entry covers.
 * Context: ordinary process.
 *
 * dwarf_ranges() does this for a split unit only if libdw has found the .dwo file by itself, and it puts no bound on
 * the work that a hostile file can ask for. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ENTRIES_CODE_RANGES_H
#define LEAKSCAN_REPORT_SYMBOLS_ENTRIES_CODE_RANGES_H

#include "report/symbols/entries/interval_index.h"
#include "report/symbols/packing/debug_sections.h"

#include <elfutils/libdw.h>

/* What the entries of one unit are read against. */
struct code_ranges {
    struct arena *arena;
    uint64_t *steps_left; /* Shared by a module's units, since any number of entries can name the same long list. */
    struct bytes info;
    struct bytes addresses; /* The unit's part of .debug_addr. */
    struct bytes lists;     /* .debug_ranges, or from DWARF 5 on .debug_rnglists. */
    uint64_t table_offset;  /* In `lists`: the table that DW_FORM_rnglistx indexes. */
    uint64_t base_address;
    Dwarf_Half version;
    uint8_t offset_size;
    bool has_failed; /* Some entry's ranges could not be read. */
};

/* A first value for `steps_left`, which no real file uses up. */
uint64_t code_ranges_step_limit(const struct debug_sections *sections);

struct code_ranges code_ranges_of_unit(struct arena *arena, struct debug_sections *sections, Dwarf_Die *unit,
                                       uint64_t *steps_left);

/* Turns the ranges of `skeleton` into those of its split unit, which has these two sections of its own. */
void code_ranges_enter_split_unit(struct code_ranges *ranges, Dwarf_Die *skeleton, struct bytes info,
                                  struct bytes lists);

/* Adds each address range of the entry to `index`. Returns whether it has any. */
bool code_ranges_add(struct code_ranges *ranges, Dwarf_Die *entry, struct interval_index *index, uint64_t value);

bool code_ranges_cover(struct code_ranges *ranges, Dwarf_Die *entry, uint64_t address);

/* Where the entry's first range starts, which for a function is where it is entered. 0 if it has none. */
uint64_t code_ranges_start(struct code_ranges *ranges, Dwarf_Die *entry);

/* Returns false if the attribute is no address. */
bool code_ranges_read_address(struct code_ranges *ranges, Dwarf_Attribute *attribute, uint64_t *address);

/* From the unit's part of .debug_addr. */
uint64_t code_ranges_indexed_address(struct code_ranges *ranges, uint64_t index);

#endif
