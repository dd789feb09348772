#include "report/symbols/inference/candidates.h"

#include "report/symbols/entries/call_sites.h"

#include <dwarf.h>
#include <string.h>

struct listing {
    struct arena *arena;
    struct call_scope scope;
    struct block_facts block;
    struct storage_piece argument;
    bool is_call_direct; /* It is not through a pointer, to a function that might be missing from the stack. */
    struct candidates found;
};

static bool find_form(struct entry type, uint64_t size, struct block_facts block, enum block_form *form)
{
    const bool is_struct = data_type_is_struct(type);

    if (size < POINTER_BYTES || (block.size_bytes != 0 && size > block.size_bytes))
        return false;
    if (is_struct && size == block.size_bytes)
        *form = FORM_STRUCT;
    else if (entry_exists(data_type_flexible_member(type)))
        *form = FORM_FLEXIBLE;
    else if (is_struct && block.size_bytes == 0 && block.offset < size)
        *form = FORM_UNSIZED;
    else
        *form = FORM_ARRAY;
    return *form != FORM_ARRAY || (block.offset != ANY_OFFSET && block.size_bytes % size == 0);
}

/* Fills in all that depends on the pointer's type alone. */
static bool fits(const struct listing *listing, struct entry pointer_type, struct candidate *candidate)
{
    if (!data_type_is_pointer(pointer_type))
        return false;
    candidate->type = data_type_of(pointer_type);
    candidate->type_size = data_type_size(candidate->type);
    if (!find_form(candidate->type, candidate->type_size, listing->block, &candidate->form))
        return false;
    candidate->type_name = data_type_name_in(listing->arena, pointer_type);
    return true;
}

/* A struct without a pointer at the offset stays, since it still speaks against the block being an array. */
static void add(struct listing *listing, struct candidate candidate, struct expression pointer)
{
    const struct expression field = expression_follow(listing->arena, pointer, listing->block.offset);

    if (data_type_is_pointer(field.type) || entry_tag(field.type) == DW_TAG_union_type)
        candidate.field = field;
    if (candidate.form != FORM_ARRAY || candidate.field.text != NULL)
        LIST_APPEND(listing->arena, listing->found, candidate);
}

static void add_members(struct listing *listing, struct expression object)
{
    ENTRY_FOR_EACH_CHILD (member, object.type) {
        struct candidate candidate = { .role = ROLE_MEMBER };
        uint64_t offset;

        if (data_type_member_offset(member, &offset) && fits(listing, data_type_of(member), &candidate))
            add(listing, candidate, expression_member(listing->arena, object, member));
    }
}

static bool is_same_value(struct storage_piece piece, struct storage_piece other)
{
    return piece.kind == STORAGE_VALUE && other.kind == STORAGE_VALUE && piece.base != BASE_CONSTANT &&
           piece.base == other.base && piece.register_number == other.register_number && piece.addend == other.addend &&
           piece.size_bytes == 0;
}

/* gcc ends the range of a register that the call may change just before the call's last byte. So the byte before that
 * shows what is in the argument's register, and the last byte what outlives the call. */
static bool is_first_argument(const struct listing *listing, struct entry variable)
{
    const struct call_scope *scope = &listing->scope;
    const struct register_roles *roles = storage_register_roles(variable);

    if (!listing->is_call_direct || roles == NULL)
        return false;
    return is_same_value(storage_of(variable, scope->function, scope->address).pieces[0], listing->argument) ||
           is_same_value(
               storage_of(variable, scope->function, scope->address - 1).pieces[0],
               (struct storage_piece){ STORAGE_VALUE, BASE_REGISTER, .register_number = roles->first_argument });
}

static uint64_t declaration_line(struct entry entry)
{
    return entry_number(entry_holding(entry, DW_AT_decl_line), DW_AT_decl_line);
}

/* In a function that a macro defines, everything is on one line. */
static enum candidate_role role_of(const struct call_scope *scope, struct entry variable)
{
    if (entry_tag(variable) == DW_TAG_formal_parameter)
        return ROLE_PARAMETER;
    if (scope->line == 0 || declaration_line(variable) != scope->line ||
        declaration_line(scope->source->entry) == scope->line)
        return ROLE_LOCAL;
    return ROLE_DECLARED;
}

static void add_variable(struct listing *listing, struct entry variable)
{
    struct expression object = expression_of_variable(variable);
    struct candidate candidate = { .role = role_of(&listing->scope, variable) };

    if (object.text == NULL || (candidate.role != ROLE_PARAMETER && listing->scope.line != 0 &&
                                declaration_line(variable) > listing->scope.line))
        return;
    if (fits(listing, object.type, &candidate)) {
        candidate.is_argument = is_first_argument(listing, variable);
        add(listing, candidate, object);
    }
    if (data_type_is_pointer(object.type)) {
        object.is_pointee = entry_tag(object.type) == DW_TAG_pointer_type;
        object.type = data_type_of(object.type);
    }
    if (data_type_is_struct(object.type))
        add_members(listing, object);
}

static bool has_instance(const struct source_function *source, struct entry abstract)
{
    LIST_FOR_EACH (variable, source->variables) {
        if (entry_origin(*variable).die.addr == abstract.die.addr)
            return true;
    }
    return false;
}

/* clang lists a variable that has been optimised away only in the entry that all copies of the function share. */
static void add_vanished_variables(struct listing *listing)
{
    const struct source_function *source = listing->scope.source;

    ENTRY_FOR_EACH_CHILD (child, entry_follow(source->entry, DW_AT_abstract_origin)) {
        if ((entry_tag(child) == DW_TAG_variable || entry_tag(child) == DW_TAG_formal_parameter) &&
            !has_instance(source, child))
            add_variable(listing, child);
    }
}

/* clang lists no call of a built-in function, such as free. */
static void read_call(struct listing *listing)
{
    const struct call_scope *scope = &listing->scope;
    const struct register_roles *roles = storage_register_roles(scope->function);

    if (!scope->is_innermost || scope->line == 0 || roles == NULL)
        return;

    const struct call_site site = call_sites_find(scope->function, scope->address);

    listing->is_call_direct =
        entry_exists(site.entry) ? entry_exists(site.callee) : !entry_is_from_gcc(scope->function);
    listing->argument = call_sites_argument(site, roles->first_argument);
}

struct candidates candidates_list(struct arena *arena, struct call_scope scope, struct block_facts block)
{
    struct listing listing = { arena, scope, .block = block };
    const struct expression result = { "result", .type = data_type_of(scope.source->entry) };
    struct candidate candidate = { .role = ROLE_LOCAL, .is_result = true };

    read_call(&listing);
    LIST_FOR_EACH (variable, scope.source->variables)
        add_variable(&listing, *variable);
    add_vanished_variables(&listing);
    if (fits(&listing, result.type, &candidate))
        add(&listing, candidate, result);
    return listing.found;
}

/* Each unit has entries of its own for a type. */
bool candidates_have_same_type(const struct candidate *candidate, const struct candidate *other)
{
    if (candidate->type_size != other->type_size)
        return false;
    if (candidate->type_name != NULL && other->type_name != NULL)
        return strcmp(candidate->type_name, other->type_name) == 0;
    return candidate->type.die.addr == other->type.die.addr ||
           (data_type_is_pointer(candidate->type) && data_type_is_pointer(other->type));
}
