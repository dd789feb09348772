/* split_file: one .dwo file or .dwp package, and the split units in it.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_SPLIT_FILE_H
#define LEAKSCAN_REPORT_SYMBOLS_SPLIT_FILE_H

#include "report/symbols/elf_file.h"
#include "report/symbols/packing/debug_image.h"

/* It lasts as long as its file. */
struct split_unit {
    Dwarf_Die entry;
    struct bytes info;
    struct bytes range_lists;
    struct bytes location_lists;
};

struct split_file;

/* Takes `file` over. */
struct split_file *split_file_open(struct arena *arena, struct elf_file *file);

/* The fault is DEBUG_FAULT_STALE if the file has no unit with that ID. */
enum debug_fault split_file_find(struct split_file *file, uint64_t unit_id, struct split_unit *unit);

void split_file_close(struct split_file *file);

/* The hash that pairs a skeleton with its split unit. Both have it. */
uint64_t split_file_unit_id(Dwarf_Die *unit);

#endif
