/* package_index: finds one unit's share of each section in a .dwp package, through .debug_cu_index. It reads version 5
 * (section 7.3.5 of DWARF 5) and GNU's version 2, which goes with DWARF 4.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_PACKING_PACKAGE_INDEX_H
#define LEAKSCAN_REPORT_SYMBOLS_PACKING_PACKAGE_INDEX_H

#include "report/symbols/packing/debug_sections.h"

/* Sets `shares` to the sections as they were in the unit's .dwo file. The fault is DEBUG_FAULT_STALE if the package
 * has no such unit. */
enum debug_fault package_index_find(struct debug_sections *package, uint64_t unit_id,
                                    struct bytes shares[DEBUG_SECTION_COUNT]);

#endif
