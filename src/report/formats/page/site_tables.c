#include "report/formats/page/site_tables.h"

#include "common/wildcard.h"
#include "report/model/shape.h"
#include "report/model/short_name.h"

#include <inttypes.h>

struct site_tables site_tables_start(struct arena *arena, struct string_table *strings, bool shortens_names)
{
    return (struct site_tables){
        .arena = arena,
        .strings = strings,
        .shortens_names = shortens_names,
        .functions = packed_table_start(arena, "name shortName module file"),
        .frames = packed_table_start(arena, "function line isInlined isLibrary"),
        .stacks = path_tree_start(arena),
        .sites = packed_table_start(arena, "stack headline isCut blockSize type shortType"),
        .rows_by_address.arena = arena,
    };
}

/* The place holds 0, or one more than the object's row. */
static size_t *place_of(struct site_tables *tables, const void *object)
{
    const uintptr_t key = (uintptr_t)object;

    return table_find_or_create(&tables->rows_by_address, &key, sizeof key, sizeof(size_t));
}

static size_t add_short_name(struct site_tables *tables, const char *name)
{
    return string_table_number(tables->strings, tables->shortens_names ? short_name_of(tables->arena, name) : name);
}

static size_t add_function(struct site_tables *tables, const struct frame *frame)
{
    const char *text = frame->function;

    if (text == NULL && frame->module != NULL)
        text = arena_format(tables->arena, "%s+0x%" PRIx64, path_last_component(frame->module), frame->offset);
    else if (text == NULL)
        text = arena_format(tables->arena, "0x%" PRIx64, frame->address);

    const size_t name = string_table_number(tables->strings, text);
    const size_t short_name = frame->function != NULL ? add_short_name(tables, text) : name;
    const size_t module = string_table_number(tables->strings, frame->module);
    const size_t file = string_table_number(tables->strings, frame->file);

    return packed_table_share(&tables->functions, ROW(name, short_name, module, file));
}

static size_t add_frame(struct site_tables *tables, const struct frame *frame)
{
    size_t *place = place_of(tables, frame);

    if (*place == 0) {
        const size_t function = add_function(tables, frame);

        *place = 1 + packed_table_share(&tables->frames,
                                        ROW(function, frame->line, frame->inlined, frame_is_library(frame)));
        if (*place > tables->frame_list.count)
            LIST_APPEND(tables->arena, tables->frame_list, frame);
    }
    return *place - 1;
}

static size_t add_shape(struct site_tables *tables, const struct shape *shape)
{
    const size_t type = string_table_number(tables->strings, shape->type);
    const size_t short_type = add_short_name(tables, shape->type);

    return packed_table_share(&tables->sites, ROW(0, 0, false, shape->block_size, type, short_type));
}

size_t site_tables_add_stack(struct site_tables *tables, const struct stack *stack, const struct frame *headline)
{
    size_t path = 0, headline_index = 0;

    for (size_t index = stack->frame_count; index-- > 0;) {
        path = path_tree_extend(&tables->stacks, path, add_frame(tables, stack->frames[index]));
        /* In a recursion the same frame comes again, and the innermost is meant. */
        if (stack->frames[index] == headline)
            headline_index = index;
    }
    return packed_table_share(&tables->sites, ROW(path, headline_index, stack->is_cut, 0, 0, 0));
}

size_t site_tables_add(struct site_tables *tables, const struct stack *stack)
{
    size_t *place = place_of(tables, stack);

    if (*place == 0)
        *place = 1 + (stack->shape != NULL ? add_shape(tables, stack->shape)
                                           : site_tables_add_stack(tables, stack, stack_headline_frame(stack)));
    return *place - 1;
}
