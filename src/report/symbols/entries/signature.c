#include "report/symbols/entries/signature.h"

#include "report/symbols/packing/attributes.h"

#include <dwarf.h>

enum {
    ALIAS_LIMIT = 16, /* These two bound the work on damaged files. */
    CHILD_LIMIT = 16,
};

enum type_search {
    TYPE_FOUND,
    TYPE_VOID,
    TYPE_OTHER,
};

/* Replaces the entry with its type, less typedefs and qualifiers. Only classes and enums lie in type units. */
static enum type_search find_type(Dwarf_Die *entry, reference_follower *follow, void *context)
{
    for (int step = 0; step < ALIAS_LIMIT; step++) {
        Dwarf_Attribute reference;

        if (dwarf_attr(entry, DW_AT_type, &reference) == NULL)
            return TYPE_VOID;
        if (reference.form == DW_FORM_ref_sig8 || !follow(context, &reference, entry))
            return TYPE_OTHER;

        const int tag = dwarf_tag(entry);

        if (tag != DW_TAG_typedef && tag != DW_TAG_const_type && tag != DW_TAG_volatile_type &&
            tag != DW_TAG_restrict_type)
            return TYPE_FOUND;
    }
    return TYPE_OTHER;
}

static bool is_base_type(Dwarf_Die *type, uint64_t size_bytes)
{
    return dwarf_tag(type) == DW_TAG_base_type && attribute_number(type, DW_AT_byte_size) == size_bytes;
}

static void read_result(Dwarf_Die type, reference_follower *follow, void *context, struct function_signature *signature)
{
    signature->is_known = true;
    if (find_type(&type, follow, context) != TYPE_FOUND || dwarf_tag(&type) != DW_TAG_pointer_type)
        return;

    const enum type_search target = find_type(&type, follow, context);

    signature->returns_void_pointer |= target == TYPE_VOID;
    signature->returns_char_pointer |= target == TYPE_FOUND && is_base_type(&type, 1);
}

/* Parameters come before what the function's body holds. */
void signature_read(Dwarf_Die *function, reference_follower *follow, void *context,
                    struct function_signature *signature)
{
    Dwarf_Die child;

    if (dwarf_hasattr(function, DW_AT_type))
        read_result(*function, follow, context, signature);
    for (int count = 0, result = dwarf_child(function, &child); result == 0 && count < CHILD_LIMIT;
         count++, result = dwarf_siblingof(&child, &child)) {
        const int tag = dwarf_tag(&child);
        Dwarf_Die type = child;

        if (tag == DW_TAG_template_type_parameter || tag == DW_TAG_template_value_parameter)
            continue;
        if (tag != DW_TAG_formal_parameter || !dwarf_hasattr(&child, DW_AT_type))
            return;
        signature->is_known = true;
        signature->takes_size |= find_type(&type, follow, context) == TYPE_FOUND &&
                                 is_base_type(&type, sizeof(size_t)) &&
                                 attribute_number(&type, DW_AT_encoding) == DW_ATE_unsigned;
    }
}
