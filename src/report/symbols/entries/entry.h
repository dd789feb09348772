/* entry: moves among DWARF's entries: to children, along references, and to what an entry inherits.
 * Context: ordinary process. Every function accepts the entry that is none, so a chain of calls needs one check. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ENTRIES_ENTRY_H
#define LEAKSCAN_REPORT_SYMBOLS_ENTRIES_ENTRY_H

#include "report/base/table.h"
#include "report/symbols/entries/code_ranges.h"
#include "report/symbols/entries/signature.h"

/* A compilation unit, with all that its entries are read against. */
struct unit_view {
    Dwarf_Die root; /* Of the split unit, if there is one. */
    struct code_ranges ranges;
    struct section_data location_lists_of_split; /* Empty unless `is_split`. */
    struct section_data *location_lists;
    bool is_split;
    uint16_t elf_machine;
    reference_follower *follow;
    void *follow_context;
    uint64_t steps_left;    /* In a damaged file, types may hold each other. At 0, no entry has children. */
    struct table top_types; /* See data_type.c. Its arena is NULL until it is filled. */
};

/* All zeros is none. */
struct entry {
    struct unit_view *unit; /* Where the search started. A reference may have led out of it. */
    Dwarf_Die die;
};

#define ENTRY_FOR_EACH_CHILD(child, parent) \
    for (struct entry child = entry_first_child(parent); entry_exists(child); child = entry_next_sibling(child))

static inline bool entry_exists(struct entry entry)
{
    return entry.die.addr != NULL;
}

/* Gives the entry's unit enough steps for any one question about a sound file. */
void entry_allow_steps(struct entry entry);

/* 0 for none. */
int entry_tag(struct entry entry);

struct entry entry_first_child(struct entry entry);
struct entry entry_next_sibling(struct entry entry);

/* These four look at the entry alone. A missing attribute gives false, 0 or none. */
bool entry_has(struct entry entry, unsigned name);
bool entry_flag(struct entry entry, unsigned name);
uint64_t entry_number(struct entry entry, unsigned name);
struct entry entry_follow(struct entry entry, unsigned name);

/* What DW_AT_abstract_origin or DW_AT_specification refers to. An entry inherits the attributes of that one. */
struct entry entry_origin(struct entry entry);

/* The entry itself, or else the nearest of its origins, that has the attribute. */
struct entry entry_holding(struct entry entry, unsigned name);

/* These may be inherited. Names are raw bytes, or NULL. */
const char *entry_name(struct entry entry);
const char *entry_symbol(struct entry entry); /* The linker's name. */
struct entry entry_type(struct entry entry);

/* The root of the unit in which the entry lies. */
struct entry entry_root(struct entry entry);

bool entry_is_from_gcc(struct entry entry);

#endif
