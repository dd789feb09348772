#include "report/symbols/entries/data_type.h"

#include "report/symbols/packing/attributes.h"

#include <dwarf.h>
#include <string.h>

enum {
    ALIAS_LIMIT = 32,
};

static bool is_alias(struct entry type)
{
    const int tag = entry_tag(type);

    return tag == DW_TAG_typedef || tag == DW_TAG_const_type || tag == DW_TAG_volatile_type ||
           tag == DW_TAG_restrict_type || tag == DW_TAG_atomic_type;
}

/* The last entry on the way to the type: the given one, or a typedef or qualifier. */
static struct entry last_alias(struct entry entry, struct entry *type)
{
    *type = entry_type(entry);
    for (int step = 0; step < ALIAS_LIMIT && is_alias(*type); step++) {
        entry = *type;
        *type = entry_type(entry);
    }
    return entry;
}

/* `top_types` has the structs at the top of the unit: definitions by name, and declarations by address. */
static void list_top_types(struct unit_view *unit)
{
    struct arena *arena = unit->top_types.arena = unit->ranges.arena;

    ENTRY_FOR_EACH_CHILD (type, ((struct entry){ unit, unit->root })) {
        const char *name = data_type_is_struct(type) ? entry_name(type) : NULL;

        if (name != NULL && entry_flag(type, DW_AT_declaration))
            *table_place(&unit->top_types, &type.die.addr, sizeof type.die.addr) = unit;
        else if (name != NULL)
            *table_place(&unit->top_types, name, strlen(name)) = arena_copy(arena, &type, sizeof type);
    }
}

/* A struct in a namespace or a class is not looked for, since its name alone could be another's. */
static struct entry find_definition(struct entry declaration)
{
    struct table *types = &declaration.unit->top_types;
    const char *name = entry_name(declaration);

    if (types->arena == NULL)
        list_top_types(declaration.unit);
    if (name == NULL || table_find(types, &declaration.die.addr, sizeof declaration.die.addr) == NULL)
        return declaration;

    const struct entry *definition = table_find(types, name, strlen(name));

    return definition != NULL ? *definition : declaration;
}

struct entry data_type_of(struct entry entry)
{
    struct entry type;

    (void)last_alias(entry, &type);
    if (entry_has(type, DW_AT_signature)) /* It stands for a type in a type unit. */
        return entry_follow(type, DW_AT_signature);
    return data_type_is_struct(type) && entry_flag(type, DW_AT_declaration) ? find_definition(type) : type;
}

bool data_type_is_void_in(struct entry entry)
{
    struct entry type;

    return entry_exists(entry) && !entry_exists(entry_holding(last_alias(entry, &type), DW_AT_type));
}

static bool is_in_cxx(struct entry entry)
{
    const uint64_t language = entry_number((struct entry){ entry.unit, entry.unit->root }, DW_AT_language);

    return language == DW_LANG_C_plus_plus || language == DW_LANG_C_plus_plus_03 ||
           language == DW_LANG_C_plus_plus_11 || language == DW_LANG_C_plus_plus_14;
}

const char *data_type_name_in(struct arena *arena, struct entry entry)
{
    const char *name = entry_name(data_type_of(entry));

    if (name != NULL)
        return is_in_cxx(entry) ? name : arena_format(arena, "struct %s", name);
    entry = entry_type(entry);
    for (int step = 0; step < ALIAS_LIMIT && is_alias(entry); step++, entry = entry_type(entry)) {
        if (entry_tag(entry) == DW_TAG_typedef)
            name = entry_name(entry);
    }
    return name;
}

bool data_type_is_pointer(struct entry type)
{
    const int tag = entry_tag(type);

    return tag == DW_TAG_pointer_type || tag == DW_TAG_reference_type || tag == DW_TAG_rvalue_reference_type;
}

bool data_type_is_integer(struct entry type)
{
    const uint64_t encoding = entry_tag(type) == DW_TAG_base_type ? entry_number(type, DW_AT_encoding) : 0;

    return encoding == DW_ATE_signed || encoding == DW_ATE_unsigned || encoding == DW_ATE_signed_char ||
           encoding == DW_ATE_unsigned_char;
}

bool data_type_is_struct(struct entry type)
{
    return entry_tag(type) == DW_TAG_structure_type || entry_tag(type) == DW_TAG_class_type;
}

/* The bound of an array of variable length is an expression or a reference, and counts as none. */
static uint64_t read_length(struct entry subrange)
{
    Dwarf_Attribute attribute;
    Dwarf_Word last;

    if (dwarf_formudata(dwarf_attr(&subrange.die, DW_AT_upper_bound, &attribute), &last) == 0)
        return last + 1;
    return entry_number(subrange, DW_AT_count);
}

bool data_type_read_array(struct entry type, struct array_shape *shape)
{
    if (entry_tag(type) != DW_TAG_array_type)
        return false;
    *shape = (struct array_shape){ .element = data_type_of(type) };
    ENTRY_FOR_EACH_CHILD (subrange, type) {
        if (shape->dimension_count == MOST_DIMENSIONS || entry_tag(subrange) != DW_TAG_subrange_type)
            return false;
        shape->lengths[shape->dimension_count++] = read_length(subrange);
    }
    return shape->dimension_count > 0;
}

uint64_t data_type_size(struct entry type)
{
    struct array_shape shape;
    uint64_t count = 1;

    for (int depth = 0; depth < TYPE_DEPTH_LIMIT && data_type_read_array(type, &shape); depth++) {
        for (size_t index = 0; index < shape.dimension_count; index++)
            count *= shape.lengths[index];
        type = shape.element;
    }
    return count * (data_type_is_pointer(type) ? POINTER_BYTES : entry_number(type, DW_AT_byte_size));
}

/* DWARF 2 gives an offset as an expression. Any longer expression is that of a virtual base class. */
static bool read_offset_expression(const Dwarf_Block *block, uint64_t *offset)
{
    struct byte_reader reader = { .rest = { block->data, block->length } };
    const bool is_addition = byte_reader_fixed(&reader, 1) == DW_OP_plus_uconst;

    *offset = byte_reader_varying(&reader);
    return is_addition && !reader.has_failed && reader.rest.size == 0;
}

bool data_type_member_offset(struct entry member, uint64_t *offset)
{
    const int tag = entry_tag(member);
    Dwarf_Attribute attribute;
    Dwarf_Block block;

    if ((tag != DW_TAG_member && tag != DW_TAG_inheritance) || entry_has(member, DW_AT_declaration) ||
        entry_has(member, DW_AT_bit_size))
        return false;
    *offset = 0;
    if (dwarf_attr(&member.die, DW_AT_data_member_location, &attribute) == NULL)
        return true;
    if (dwarf_formblock(&attribute, &block) == 0)
        return read_offset_expression(&block, offset);
    return dwarf_formudata(&attribute, offset) == 0;
}

struct entry data_type_flexible_member(struct entry type)
{
    struct entry last = { 0 };
    struct array_shape shape;

    ENTRY_FOR_EACH_CHILD (member, data_type_is_struct(type) ? type : last) {
        if (entry_tag(member) == DW_TAG_member && !entry_has(member, DW_AT_declaration))
            last = member;
    }
    return data_type_read_array(data_type_of(last), &shape) && shape.lengths[0] <= 1 ? last : (struct entry){ 0 };
}

/* Whatever cannot be seen into may hold one. */
static bool may_hold_pointer(struct entry type, int depth)
{
    const int tag = entry_tag(type);

    if (tag == DW_TAG_base_type || tag == DW_TAG_enumeration_type)
        return data_type_is_integer(type) && data_type_size(type) >= POINTER_BYTES;
    if (depth < TYPE_DEPTH_LIMIT && tag == DW_TAG_array_type)
        return may_hold_pointer(data_type_of(type), depth + 1);
    if (depth >= TYPE_DEPTH_LIMIT || (!data_type_is_struct(type) && tag != DW_TAG_union_type) ||
        entry_flag(type, DW_AT_declaration))
        return true;
    ENTRY_FOR_EACH_CHILD (member, type) {
        uint64_t offset;

        if (entry_tag(member) == DW_TAG_variant_part ||
            (data_type_member_offset(member, &offset) && may_hold_pointer(data_type_of(member), depth + 1)))
            return true;
    }
    return false;
}

bool data_type_holds_pointer(struct entry type)
{
    return may_hold_pointer(type, 0);
}

bool data_type_is_known_for(struct entry function)
{
    const struct entry declaration = entry_holding(function, DW_AT_name);

    ENTRY_FOR_EACH_CHILD (child, declaration) {
        if (entry_has(child, DW_AT_type))
            return true;
    }
    ENTRY_FOR_EACH_CHILD (child, entry_root(declaration)) {
        if (entry_has(child, DW_AT_type) || entry_tag(child) == DW_TAG_base_type)
            return true;
    }
    return false;
}
