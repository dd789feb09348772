/* signature: reads from DWARF whether a function takes a size and returns untyped memory.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ENTRIES_SIGNATURE_H
#define LEAKSCAN_REPORT_SYMBOLS_ENTRIES_SIGNATURE_H

#include "report/model/wrapper.h"

#include <elfutils/libdw.h>

/* Finds the entry that an attribute refers to. Returns false if there is none. */
typedef bool reference_follower(void *context, Dwarf_Attribute *reference, Dwarf_Die *entry);

/* Adds what this entry says. A function's types may be in its definition, or in an entry that this refers to. */
void signature_read(Dwarf_Die *function, reference_follower *follow, void *context,
                    struct function_signature *signature);

#endif
