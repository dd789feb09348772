/* attributes: reads the attributes of a DWARF entry.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_PACKING_ATTRIBUTES_H
#define LEAKSCAN_REPORT_SYMBOLS_PACKING_ATTRIBUTES_H

#include "report/symbols/packing/byte_reader.h"

#include <elfutils/libdw.h>

/* Each returns 0 or NULL if the entry has no such attribute. */
uint64_t attribute_number(Dwarf_Die *entry, unsigned name);
const char *attribute_string(Dwarf_Die *entry, unsigned name);

/* Reads the value as it is stored in `info`, the entry's .debug_info. libdw gives an offset or an address only after
 * looking into the section that it leads to, which for a split unit is in another file. */
struct byte_reader attribute_reader(const Dwarf_Attribute *attribute, struct bytes info);

#endif
