#include "report/symbols/inference/place_name.h"

#include "report/symbols/entries/storage.h"
#include "report/symbols/inference/expression.h"

#include <dwarf.h>

/* From the worst. */
enum name_quality {
    NAME_NONE,
    NAME_OBSCURE,
    NAME_SHIFTED, /* The variable is the root plus a constant. */
    NAME_EXACT,
};

struct name {
    struct expression expression;
    enum name_quality quality;
};

/* Follows the path's offsets from number `first` on. `shift` is how much the place's value exceeds the root's. */
static struct expression follow_path(struct arena *arena, struct expression place, const struct handoff_path *path,
                                     size_t first, uint64_t shift)
{
    for (size_t index = first; index < path->offset_count && index < MOST_PATH_OFFSETS; index++, shift = 0)
        place = expression_follow(arena, place, path->offsets[index] - shift);
    return place;
}

/* Returns false unless the root is known to be at some distance from the piece's base. */
static bool find_frame_distance(const struct storage_piece *piece, const struct register_roles *roles,
                                const struct handoff_path *path, int64_t *distance)
{
    const bool is_register = piece->base == BASE_REGISTER && roles != NULL;

    if (piece->base == BASE_CALL_FRAME)
        *distance = path->from_call_frame;
    else if (is_register && piece->register_number == roles->stack_pointer)
        *distance = path->from_stack_pointer;
    else if (is_register && piece->register_number == roles->frame_pointer)
        *distance = path->from_frame_pointer;
    else
        return false;
    return true;
}

/* `distance` is from the base of a piece in memory. */
static struct expression select_in_memory(struct arena *arena, struct expression variable,
                                          const struct storage_piece *piece, uint64_t distance)
{
    const uint64_t size = piece->size_bytes > 0 ? piece->size_bytes : data_type_size(variable.type);
    const uint64_t offset = distance - piece->addend;

    return offset < size ? expression_select(arena, variable, piece->offset + offset) : (struct expression){ 0 };
}

static struct expression name_in_piece(struct arena *arena, struct entry variable, const struct storage_piece *piece,
                                       const struct handoff_path *path)
{
    const bool is_based_on_root = path->root == PATH_FROM_REGISTER && piece->base == BASE_REGISTER &&
                                  piece->register_number == path->register_number;
    const struct expression whole = expression_of_variable(variable);
    int64_t distance;

    if (piece->kind == STORAGE_VALUE && is_based_on_root)
        return follow_path(arena, expression_select(arena, whole, piece->offset), path, 0, piece->addend);
    if (piece->kind == STORAGE_MEMORY && is_based_on_root && path->offset_count > 0)
        return follow_path(arena, select_in_memory(arena, whole, piece, path->offsets[0]), path, 1, 0);
    if (piece->kind == STORAGE_MEMORY && path->root == PATH_FROM_FRAME &&
        find_frame_distance(piece, storage_register_roles(variable), path, &distance))
        return follow_path(arena, select_in_memory(arena, whole, piece, (uint64_t)distance), path, 0, 0);
    return (struct expression){ 0 };
}

/* A variable's place is often given as a register that has since been used for something else. */
static bool suits_pointer(struct entry type)
{
    return data_type_size(type) >= sizeof(uintptr_t) &&
           (entry_tag(type) != DW_TAG_base_type || entry_number(type, DW_AT_encoding) == DW_ATE_unsigned);
}

static enum name_quality judge(struct expression expression, const struct storage_piece *piece, bool holds_pointer)
{
    if (expression.text == NULL || (holds_pointer && !suits_pointer(expression.type)))
        return NAME_NONE;
    if (expression.is_obscure)
        return NAME_OBSCURE;
    return piece->kind == STORAGE_VALUE && piece->addend != 0 ? NAME_SHIFTED : NAME_EXACT;
}

static void try_variable(struct arena *arena, struct entry variable, const struct storage *storage,
                         const struct place_path *path, struct name *best)
{
    for (size_t index = 0; index < storage->count; index++) {
        const struct expression expression = name_in_piece(arena, variable, &storage->pieces[index], &path->steps);
        const enum name_quality quality = judge(expression, &storage->pieces[index], path->holds_pointer);

        if (quality > best->quality)
            *best = (struct name){ expression, quality };
    }
}

const char *place_name_in_function(struct arena *arena, struct entry function, const struct place_path *path)
{
    const uint64_t address = path->location->frame.offset;
    const struct source_functions scopes = variables_in_scope(arena, function, address);
    struct name best = { 0 };

    for (size_t depth = scopes.count; depth > 0 && best.quality != NAME_EXACT; depth--) {
        const struct source_function *scope = &scopes.items[depth - 1];

        for (size_t index = scope->variables.count; index > 0; index--) {
            const struct entry variable = scope->variables.items[index - 1];
            const struct storage storage = storage_of(variable, function, address);

            try_variable(arena, variable, &storage, path, &best);
        }
    }
    return expression_text(arena, best.expression);
}

const char *place_name_in_global(struct arena *arena, struct global_variable variable, uint64_t address,
                                 const struct handoff_path *path)
{
    const struct expression root =
        expression_select(arena, expression_of_variable(variable.entry), address - variable.address);

    return expression_text(arena, follow_path(arena, root, path, 0, 0));
}
