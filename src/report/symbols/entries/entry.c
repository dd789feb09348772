#include "report/symbols/entries/entry.h"

#include "common/bounded_text.h"
#include "report/symbols/packing/attributes.h"

#include <dwarf.h>

enum {
    STEP_LIMIT = 1 << 20,
    ORIGIN_LIMIT = 8,
};

void entry_allow_steps(struct entry entry)
{
    if (entry.unit != NULL)
        entry.unit->steps_left = STEP_LIMIT;
}

int entry_tag(struct entry entry)
{
    return entry_exists(entry) ? dwarf_tag(&entry.die) : 0;
}

static bool take_step(struct entry entry)
{
    if (!entry_exists(entry) || entry.unit->steps_left == 0)
        return false;
    entry.unit->steps_left--;
    return true;
}

struct entry entry_first_child(struct entry entry)
{
    struct entry child = { .unit = entry.unit };

    return take_step(entry) && dwarf_child(&entry.die, &child.die) == 0 ? child : (struct entry){ 0 };
}

struct entry entry_next_sibling(struct entry entry)
{
    return take_step(entry) && dwarf_siblingof(&entry.die, &entry.die) == 0 ? entry : (struct entry){ 0 };
}

bool entry_has(struct entry entry, unsigned name)
{
    return entry_exists(entry) && dwarf_hasattr(&entry.die, name);
}

bool entry_flag(struct entry entry, unsigned name)
{
    Dwarf_Attribute attribute;
    bool flag = false;

    return entry_exists(entry) && dwarf_formflag(dwarf_attr(&entry.die, name, &attribute), &flag) == 0 && flag;
}

uint64_t entry_number(struct entry entry, unsigned name)
{
    return entry_exists(entry) ? attribute_number(&entry.die, name) : 0;
}

struct entry entry_follow(struct entry entry, unsigned name)
{
    struct entry target = { .unit = entry.unit };
    Dwarf_Attribute reference;

    if (!entry_exists(entry) || dwarf_attr(&entry.die, name, &reference) == NULL ||
        !entry.unit->follow(entry.unit->follow_context, &reference, &target.die) || dwarf_cuoffset(&target.die) == 0)
        return (struct entry){ 0 };
    return target;
}

struct entry entry_origin(struct entry entry)
{
    return entry_follow(entry, entry_has(entry, DW_AT_abstract_origin) ? DW_AT_abstract_origin : DW_AT_specification);
}

struct entry entry_holding(struct entry entry, unsigned name)
{
    for (int step = 0; step < ORIGIN_LIMIT && entry_exists(entry); step++, entry = entry_origin(entry)) {
        if (entry_has(entry, name))
            return entry;
    }
    return (struct entry){ 0 };
}

static const char *inherited_string(struct entry entry, unsigned name)
{
    entry = entry_holding(entry, name);
    return entry_exists(entry) ? attribute_string(&entry.die, name) : NULL;
}

const char *entry_name(struct entry entry)
{
    return inherited_string(entry, DW_AT_name);
}

const char *entry_symbol(struct entry entry)
{
    const char *symbol = inherited_string(entry, DW_AT_linkage_name);

    if (symbol == NULL)
        symbol = inherited_string(entry, DW_AT_MIPS_linkage_name);
    return symbol != NULL ? symbol : entry_name(entry);
}

struct entry entry_type(struct entry entry)
{
    return entry_follow(entry_holding(entry, DW_AT_type), DW_AT_type);
}

struct entry entry_root(struct entry entry)
{
    struct entry root = { .unit = entry.unit };

    return entry_exists(entry) && dwarf_diecu(&entry.die, &root.die, NULL, NULL) != NULL ? root : (struct entry){ 0 };
}

bool entry_is_from_gcc(struct entry entry)
{
    const char *producer = inherited_string(entry_root(entry), DW_AT_producer);

    return producer != NULL && starts_with(producer, "GNU ");
}
