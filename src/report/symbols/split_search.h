/* split_search: finds the rest of a unit that was compiled with -gsplit-dwarf. The module keeps only a "skeleton" with
 * the lines, and the functions and inlined calls are in a .dwo file, or in a .dwp package of all those files.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_SPLIT_SEARCH_H
#define LEAKSCAN_REPORT_SYMBOLS_SPLIT_SEARCH_H

#include "report/base/table.h"
#include "report/symbols/module_files.h"
#include "report/symbols/split_file.h"

/* A new search has the first four fields set. */
struct split_search {
    struct module_search *search;
    const struct module_identity *module;
    const struct elf_file *binary; /* May be NULL. */
    const struct elf_file *holder; /* Of the skeletons: the binary, or its debug file. */
    struct file_places package_places;
    struct table candidates_by_place;
    ARENA_LIST(struct split_file *) opened;
};

bool split_search_is_skeleton(Dwarf_Die *unit);

/* Returns the file that has the unit, without a fault; or else the file that should have had it, and its fault. */
struct debug_problem split_search_find(struct split_search *search, Dwarf_Die *skeleton, struct split_unit *unit);

void split_search_close(struct split_search *search);

#endif
