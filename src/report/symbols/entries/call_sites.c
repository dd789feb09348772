#include "report/symbols/entries/call_sites.h"

#include <dwarf.h>

enum {
    NESTING_LIMIT = 256,
};

/* DWARF 5 took these entries over from GNU's extension, and renamed their tags and attributes. */
static unsigned either_name(struct entry entry, unsigned standard_name, unsigned gnu_name)
{
    return entry_has(entry, standard_name) ? standard_name : gnu_name;
}

static bool is_call_site(struct entry entry)
{
    return entry_tag(entry) == DW_TAG_call_site || entry_tag(entry) == DW_TAG_GNU_call_site;
}

static bool is_inner_scope(struct entry entry)
{
    return entry_tag(entry) == DW_TAG_lexical_block || entry_tag(entry) == DW_TAG_inlined_subroutine;
}

static bool is_tail_call(struct entry entry)
{
    return entry_flag(entry, either_name(entry, DW_AT_call_tail_call, DW_AT_GNU_tail_call));
}

/* Returns 0 if there is none. */
static uint64_t read_call_address(struct entry entry)
{
    const unsigned after_name = either_name(entry, DW_AT_call_return_pc, DW_AT_low_pc);
    const bool is_after = entry_has(entry, after_name);
    Dwarf_Attribute attribute;
    uint64_t address;

    if (dwarf_attr(&entry.die, is_after ? after_name : DW_AT_call_pc, &attribute) == NULL ||
        !code_ranges_read_address(&entry.unit->ranges, &attribute, &address) || address == 0)
        return 0;
    return address - is_after;
}

static struct call_site read_call_site(struct entry entry)
{
    const struct entry callee = entry_follow(entry, either_name(entry, DW_AT_call_origin, DW_AT_abstract_origin));

    return (struct call_site){ entry, entry_tag(callee) == DW_TAG_subprogram ? callee : (struct entry){ 0 },
                               read_call_address(entry), is_tail_call(entry) };
}

static void add_tail_calls(struct arena *arena, struct entry scope, struct call_sites *sites, int depth)
{
    ENTRY_FOR_EACH_CHILD (child, scope) {
        if (is_call_site(child) && is_tail_call(child))
            LIST_APPEND(arena, *sites, read_call_site(child));
        else if (is_inner_scope(child) && depth < NESTING_LIMIT)
            add_tail_calls(arena, child, sites, depth + 1);
    }
}

struct call_sites call_sites_list_tail_calls(struct arena *arena, struct entry function)
{
    struct call_sites sites = { 0 };

    add_tail_calls(arena, function, &sites, 0);
    return sites;
}

bool call_sites_have_all_tail_calls(struct entry function)
{
    return entry_flag(function, either_name(function, DW_AT_call_all_calls, DW_AT_GNU_all_call_sites)) ||
           entry_flag(function, either_name(function, DW_AT_call_all_tail_calls, DW_AT_GNU_all_tail_call_sites));
}

/* A scope's ranges are no guide, since the compiler may have moved a call out of them. */
static struct entry find_in_scope(struct entry scope, uint64_t address, int depth)
{
    ENTRY_FOR_EACH_CHILD (child, scope) {
        if (is_call_site(child) && read_call_address(child) == address)
            return child;
        if (!is_inner_scope(child) || depth == NESTING_LIMIT)
            continue;

        const struct entry found = find_in_scope(child, address, depth + 1);

        if (entry_exists(found))
            return found;
    }
    return (struct entry){ 0 };
}

struct call_site call_sites_find(struct entry function, uint64_t address)
{
    const struct entry entry = find_in_scope(function, address, 0);

    return entry_exists(entry) ? read_call_site(entry) : (struct call_site){ 0 };
}

struct storage_piece call_sites_argument(struct call_site site, uint64_t register_number)
{
    ENTRY_FOR_EACH_CHILD (parameter, site.entry) {
        const struct storage_piece place = storage_of(parameter, (struct entry){ 0 }, 0).pieces[0];

        if (place.kind == STORAGE_VALUE && place.base == BASE_REGISTER && place.register_number == register_number)
            return storage_of_value(parameter, either_name(parameter, DW_AT_call_value, DW_AT_GNU_call_site_value));
    }
    return (struct storage_piece){ .kind = STORAGE_UNKNOWN };
}
