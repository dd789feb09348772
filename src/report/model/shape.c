#include "report/model/shape.h"

#include <inttypes.h>
#include <string.h>

struct stack *shape_new_stack(struct arena *arena, struct shape shape)
{
    struct location *location = arena_allocate(arena, 1, sizeof *location);
    struct stack *stack = arena_allocate(arena, 1, sizeof *stack);

    location->is_named = true;
    stack->locations = arena_copy(arena, &location, sizeof location);
    stack->location_count = 1;
    stack->shape = arena_copy(arena, &shape, sizeof shape);
    if (shape.type != NULL)
        shape_set_type(arena, stack, shape.type);
    return stack;
}

void shape_set_type(struct arena *arena, struct stack *stack, const char *type)
{
    struct frame *frame = &stack->locations[0]->frame;

    stack->shape->type = type;
    frame->symbol = arena_format(arena, SHAPE_FRAME_PREFIX "%" PRIu64 ":%s", stack->shape->block_size, type);
    frame->function = frame->symbol;
}

const char *shape_frame_name(const struct stack *stack)
{
    return stack->locations[0]->frame.symbol;
}

bool shape_is_class(const struct shape *shape)
{
    return strcmp(shape->type, SHAPE_TYPE_BINARY) != 0 && strcmp(shape->type, SHAPE_TYPE_TEXT) != 0;
}
