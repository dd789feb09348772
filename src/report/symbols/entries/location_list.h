/* location_list: finds the DWARF expression that says where something is at one address of the code.
 * Context: ordinary process.
 *
 * dwarf_getlocation_addr() would need the lists inflated whole, and a split unit that libdw has found by itself. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ENTRIES_LOCATION_LIST_H
#define LEAKSCAN_REPORT_SYMBOLS_ENTRIES_LOCATION_LIST_H

#include "report/symbols/entries/entry.h"

/* The attribute is an expression or a list of them. Returns no bytes if it has none for that address. */
struct bytes location_list_find(struct entry entry, unsigned name, uint64_t address);

#endif
