#include "report/symbols/entries/variables.h"

#include "report/symbols/entries/storage.h"

#include <dwarf.h>

enum {
    NESTING_LIMIT = 256,
};

struct scope_search {
    struct arena *arena;
    uint64_t address;
    struct source_functions found;
};

static bool is_variable(struct entry entry)
{
    return (entry_tag(entry) == DW_TAG_variable || entry_tag(entry) == DW_TAG_formal_parameter) &&
           !entry_has(entry, DW_AT_declaration);
}

static bool is_block(struct entry entry)
{
    const int tag = entry_tag(entry);

    return tag == DW_TAG_lexical_block || tag == DW_TAG_try_block || tag == DW_TAG_catch_block ||
           tag == DW_TAG_GNU_formal_parameter_pack;
}

/* A block without addresses only groups its children. */
static bool is_open_at(struct entry scope, uint64_t address)
{
    if (!entry_has(scope, DW_AT_low_pc) && !entry_has(scope, DW_AT_ranges))
        return is_block(scope);
    return code_ranges_cover(&scope.unit->ranges, &scope.die, address);
}

/* `owner` is the number of the function that the scope belongs to. */
static void search_scope(struct scope_search *search, struct entry scope, size_t owner, int depth)
{
    ENTRY_FOR_EACH_CHILD (child, scope) {
        if (is_variable(child))
            LIST_APPEND(search->arena, search->found.items[owner].variables, child);
    }
    if (depth == NESTING_LIMIT)
        return;
    ENTRY_FOR_EACH_CHILD (child, scope) {
        const bool is_call = entry_tag(child) == DW_TAG_inlined_subroutine;

        if ((!is_call && !is_block(child)) || !is_open_at(child, search->address))
            continue;
        if (is_call)
            LIST_APPEND(search->arena, search->found, (struct source_function){ .entry = child });
        search_scope(search, child, is_call ? search->found.count - 1 : owner, depth + 1);
    }
}

struct source_functions variables_in_scope(struct arena *arena, struct entry function, uint64_t address)
{
    struct scope_search search = { arena, .address = address };

    if (entry_exists(function)) {
        LIST_APPEND(arena, search.found, (struct source_function){ .entry = function });
        search_scope(&search, function, 0, 0);
    }
    return search.found;
}

static void add_globals(struct arena *arena, struct entry scope, struct global_variables *found, int depth)
{
    ENTRY_FOR_EACH_CHILD (child, scope) {
        const int tag = entry_tag(child);
        Dwarf_Attribute location;
        Dwarf_Block block;

        if (depth < NESTING_LIMIT && (tag == DW_TAG_namespace || tag == DW_TAG_subprogram || is_block(child)))
            add_globals(arena, child, found, depth + 1);
        /* One with a list of locations is a local, and the list need not be read. */
        if (tag != DW_TAG_variable || dwarf_formblock(dwarf_attr(&child.die, DW_AT_location, &location), &block) != 0)
            continue;

        const struct storage storage = storage_of(child, (struct entry){ 0 }, 0);
        const struct storage_piece *piece = &storage.pieces[0];

        if (piece->kind == STORAGE_MEMORY && piece->base == BASE_MODULE && piece->size_bytes == 0 && piece->addend != 0)
            LIST_APPEND(arena, *found, (struct global_variable){ child, piece->addend });
    }
}

struct global_variables variables_of_unit(struct arena *arena, struct entry root)
{
    struct global_variables found = { 0 };

    add_globals(arena, root, &found, 0);
    return found;
}
