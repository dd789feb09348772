/* variables: lists the variables that are in scope at an address, and those of a unit that have a fixed address.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ENTRIES_VARIABLES_H
#define LEAKSCAN_REPORT_SYMBOLS_ENTRIES_VARIABLES_H

#include "report/symbols/entries/entry.h"

/* A function, or a call that is inlined into one. */
struct source_function {
    struct entry entry;
    ARENA_LIST(struct entry) variables; /* With the parameters. Those of inner blocks come last. */
};

struct source_functions {
    struct source_function *items;
    size_t count;
};

struct global_variable {
    struct entry entry;
    uint64_t address;
};

struct global_variables {
    struct global_variable *items;
    size_t count;
};

/* `function` comes first, and then each call that is inlined at the address, from the outermost. */
struct source_functions variables_in_scope(struct arena *arena, struct entry function, uint64_t address);

/* With the static variables of functions. */
struct global_variables variables_of_unit(struct arena *arena, struct entry root);

#endif
