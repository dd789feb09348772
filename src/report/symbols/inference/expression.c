#include "report/symbols/inference/expression.h"

#include "common/bounded_text.h"

#include <ctype.h>
#include <dwarf.h>
#include <inttypes.h>
#include <string.h>

static const struct expression none;

static struct expression select_part(struct arena *arena, struct expression object, uint64_t offset, int depth);

static bool is_reserved(const char *name)
{
    return name[0] == '_' && (name[1] == '_' || isupper((unsigned char)name[1]));
}

struct expression expression_of_variable(struct entry variable)
{
    const char *name = entry_name(variable);

    if (name == NULL || name[0] == '\0')
        return none;
    return (struct expression){ name, data_type_of(variable), .is_obscure = is_reserved(name) };
}

static const char *whole_text(struct arena *arena, struct expression expression)
{
    return expression.is_pointee ? arena_format(arena, "*%s", expression.text) : expression.text;
}

/* `.`, `->` and `[]` bind more tightly than `*`. */
static const char *as_operand(struct arena *arena, const char *text)
{
    return text[0] == '*' ? arena_format(arena, "(%s)", text) : text;
}

struct expression expression_member(struct arena *arena, struct expression object, struct entry member)
{
    const char *name = entry_tag(member) == DW_TAG_member ? entry_name(member) : NULL;

    if (object.text == NULL)
        return none;
    object.type = data_type_of(member);
    if (name == NULL)
        return object;
    if (entry_flag(member, DW_AT_artificial) && starts_with(name, "_vptr"))
        return none;
    if (is_reserved(name) && object.public_text == NULL) {
        object.is_obscure |= object.is_pointee;
        object.public_text = object.is_pointee ? NULL : object.text;
    }
    object.text = arena_format(arena, "%s%s%s", as_operand(arena, object.text), object.is_pointee ? "->" : ".", name);
    object.is_pointee = false;
    return object;
}

static struct expression enter_element(struct arena *arena, struct expression array, uint64_t index)
{
    array.text = arena_format(arena, "%s[%" PRIu64 "]", as_operand(arena, whole_text(arena, array)), index);
    array.is_pointee = false;
    return array;
}

/* The first index is not checked, since the array may be a flexible one. */
static struct expression select_element(struct arena *arena, struct expression array, uint64_t offset, int depth)
{
    struct array_shape shape;

    /* Bytes that hold a pointer are raw storage, and their index would mislead. */
    if (!data_type_read_array(array.type, &shape) || data_type_size(shape.element) <= 1)
        return none;
    for (size_t dimension = 0; dimension < shape.dimension_count; dimension++) {
        uint64_t stride = data_type_size(shape.element);

        for (size_t inner = dimension + 1; inner < shape.dimension_count; inner++)
            stride *= shape.lengths[inner];
        if (stride == 0)
            return none;
        array = enter_element(arena, array, offset / stride);
        offset %= stride;
    }
    array.type = shape.element;
    return select_part(arena, array, offset, depth + 1);
}

static bool is_in_member(struct entry member, uint64_t offset, uint64_t *start)
{
    return data_type_member_offset(member, start) && offset >= *start &&
           offset - *start < data_type_size(data_type_of(member));
}

/* An empty base class shares its offset with a member, so each that fits is tried. */
static struct expression select_member(struct arena *arena, struct expression object, uint64_t offset, int depth)
{
    const struct entry flexible = data_type_flexible_member(object.type);
    uint64_t start;

    if (data_type_member_offset(flexible, &start) && offset >= start)
        return select_part(arena, expression_member(arena, object, flexible), offset - start, depth + 1);
    ENTRY_FOR_EACH_CHILD (member, object.type) {
        if (!is_in_member(member, offset, &start))
            continue;

        const struct expression part =
            select_part(arena, expression_member(arena, object, member), offset - start, depth + 1);

        if (part.text != NULL)
            return part;
    }
    return none;
}

static struct expression select_alternative(struct arena *arena, struct expression object, uint64_t offset, int depth)
{
    struct expression pointer = none;
    size_t pointer_count = 0;
    uint64_t start;

    ENTRY_FOR_EACH_CHILD (member, object.type) {
        if (!is_in_member(member, offset, &start))
            continue;

        const struct expression part =
            select_part(arena, expression_member(arena, object, member), offset - start, depth + 1);

        if (data_type_is_pointer(part.type)) {
            pointer = part;
            pointer_count++;
        } else if (entry_tag(part.type) == DW_TAG_union_type) {
            return object;
        }
    }
    return pointer_count == 1 ? pointer : object;
}

static struct expression select_part(struct arena *arena, struct expression object, uint64_t offset, int depth)
{
    if (object.text == NULL || !entry_exists(object.type) || depth > TYPE_DEPTH_LIMIT)
        return none;
    if (entry_tag(object.type) == DW_TAG_array_type)
        return select_element(arena, object, offset, depth);
    if (entry_tag(object.type) == DW_TAG_union_type)
        return select_alternative(arena, object, offset, depth);
    if (!data_type_is_struct(object.type))
        return offset == 0 ? object : none;

    const struct expression part = select_member(arena, object, offset, depth);

    /* It has stopped at an anonymous union, and would name the whole struct. */
    return part.text == object.text && entry_tag(part.type) == DW_TAG_union_type ? none : part;
}

struct expression expression_select(struct arena *arena, struct expression object, uint64_t offset)
{
    return select_part(arena, object, offset, 0);
}

/* What lies beyond an object of a class is far likelier to be the rest of a derived one than the next of an array. */
static bool may_be_array(struct expression pointer, struct entry element)
{
    return entry_tag(pointer.type) == DW_TAG_pointer_type && strcmp(pointer.text, "this") != 0 &&
           !entry_has(element, DW_AT_containing_type);
}

struct expression expression_follow(struct arena *arena, struct expression pointer, uint64_t offset)
{
    if (pointer.text == NULL || !data_type_is_pointer(pointer.type) || offset > INT64_MAX)
        return none;

    struct expression target = { whole_text(arena, pointer), data_type_of(pointer.type),
                                 .is_obscure = pointer.is_obscure || pointer.public_text != NULL };
    const uint64_t size = data_type_size(target.type);

    if (size <= 1)
        return none;
    if (offset < size || entry_exists(data_type_flexible_member(target.type))) {
        target.is_pointee = entry_tag(pointer.type) == DW_TAG_pointer_type;
        return expression_select(arena, target, offset);
    }
    if (!may_be_array(pointer, target.type))
        return none;
    return expression_select(arena, enter_element(arena, target, offset / size), offset % size);
}

const char *expression_text(struct arena *arena, struct expression expression)
{
    if (expression.text == NULL)
        return NULL;
    return expression.public_text != NULL ? expression.public_text : whole_text(arena, expression);
}
