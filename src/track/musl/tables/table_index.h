/* table_index: finds the entry in a module's .eh_frame that covers an address. A linker usually adds a sorted index,
 * .eh_frame_hdr, but musl-gcc does not ask for one. For such a module we find .eh_frame by its contents, and make the
 * index ourselves.
 * Context: inside malloc, with the track lock held. */
#ifndef LEAKSCAN_TRACK_MUSL_TABLES_TABLE_INDEX_H
#define LEAKSCAN_TRACK_MUSL_TABLES_TABLE_INDEX_H

#include "track/musl/tables/table_entry.h"
#include "track/program/loaded_object.h"

/* Returns false if there is none. The object must stay loaded for good, as all do with musl. */
bool table_index_find(const struct loaded_object *object, uintptr_t address, struct table_entry *entry);

#endif
