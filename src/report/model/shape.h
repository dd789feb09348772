/* shape: stands in for the call site of blocks that have no stack: their size, and what they seem to hold.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_MODEL_SHAPE_H
#define LEAKSCAN_REPORT_MODEL_SHAPE_H

#include "report/base/arena.h"
#include "report/model/stack.h"

#define SHAPE_TYPE_BINARY "binary"
#define SHAPE_TYPE_TEXT "text"

/* A shape's stack has one frame, which only suppressions see. Its name is this, the size, a colon and the type. */
#define SHAPE_FRAME_PREFIX "leakscan-block:"

/* Two shapes are the same if they agree in size and type. Strings are valid UTF-8. */
struct shape {
    uint64_t block_size; /* Usable bytes. */
    const char *type;    /* A class's demangled name, or one of the two above. NULL until the symbolizer has set it. */
    const char *symbol;  /* A class's mangled name, such as "7Session", or NULL. */
    /* Where to look for the name of a class that has neither. */
    struct module *vtable_module;
    uint64_t vtable_offset;
};

/* Returns a stack that holds a copy of `shape`. */
struct stack *shape_new_stack(struct arena *arena, struct shape shape);

/* Sets the type of the stack's shape, and with it the name of the stack's frame. */
void shape_set_type(struct arena *arena, struct stack *stack, const char *type);

/* The name of the frame of a shape's stack, such as "leakscan-block:48:Session". The type is set. */
const char *shape_frame_name(const struct stack *stack);

/* The type is set. */
bool shape_is_class(const struct shape *shape);

#endif
