#include "report/model/fingerprint.h"

#include "common/wildcard.h"
#include "report/model/function_name.h"
#include "report/model/shape.h"

#include <string.h>

static uint64_t hash_function_name(const char *function, const struct table *bare_names)
{
    const struct function_name name = function_name_of(function);

    return bare_names != NULL && table_find(bare_names, &name.bare, sizeof name.bare) != NULL ? name.bare : name.whole;
}

/* Without the version of a library. */
static uint64_t hash_module_name(const char *module)
{
    const char *name = module != NULL ? path_last_component(module) : "";
    const char *extension = strstr(name, ".so");

    return hash_add(hash_add_string(HASH_START, NULL), name,
                    extension != NULL ? (size_t)(extension - name) : strlen(name));
}

/* Returns false for a frame that adds no name. */
static bool add_frame(struct fingerprint *fingerprint, const struct frame *frame, const struct table *bare_names)
{
    uint64_t name =
        frame->function != NULL ? hash_function_name(frame->function, bare_names) : hash_module_name(frame->module);
    uint64_t position = frame->line != 0 ? frame->line : frame->offset;
    /* Recursion, or a function that the compiler split in two. */
    bool is_repeat = fingerprint->name_count > 0 && fingerprint->names[fingerprint->name_count - 1] == name;

    if (!is_repeat)
        fingerprint->names[fingerprint->name_count++] = name;
    if (!is_repeat || frame->function == NULL)
        fingerprint->place = hash_add(fingerprint->place, &position, sizeof position);
    return !is_repeat;
}

static bool is_programs_own(const struct frame *frame)
{
    return !frame_is_in_runtime(frame) && !frame_is_in_system_header(frame);
}

/* For a stack with no frame of the program's own. */
static const struct frame *first_frame_outside_runtime(const struct stack *stack)
{
    for (size_t index = 1; index < stack->frame_count; index++) {
        if (!frame_is_in_runtime(stack->frames[index]))
            return stack->frames[index];
    }
    return stack->frames[stack->frame_count > 1];
}

/* The allocation function is left out, since compilers turn one into another: malloc and memset become calloc. So are
 * the frames of libc and its like, whose names depend on the debug files at hand, and those of system headers, which
 * move in and out of libstdc++. */
static struct fingerprint take(const struct stack *stack, const struct table *names,
                               const struct frame *frames[FINGERPRINT_NAME_LIMIT])
{
    struct fingerprint fingerprint = { .place = HASH_START + stack->place_number };

    for (size_t index = 1; index < stack->frame_count && fingerprint.name_count < FINGERPRINT_NAME_LIMIT; index++) {
        const struct frame *frame = stack->frames[index];

        if (frame_is_startup(frame))
            break;
        if (is_programs_own(frame) && add_frame(&fingerprint, frame, names))
            frames[fingerprint.name_count - 1] = frame;
        if (frame_is_main(frame))
            break;
    }
    if (stack->shape != NULL)
        fingerprint.names[fingerprint.name_count++] = hash_add_string(HASH_START, shape_frame_name(stack));
    if (fingerprint.name_count == 0)
        add_frame(&fingerprint, frames[0] = first_frame_outside_runtime(stack), names);
    fingerprint.value = hash_add(HASH_START, fingerprint.names, fingerprint.name_count * sizeof fingerprint.names[0]);
    return fingerprint;
}

struct fingerprint fingerprint_with_bare_names(const struct stack *stack, const struct table *names)
{
    const struct frame *frames[FINGERPRINT_NAME_LIMIT];

    return take(stack, names, frames);
}

size_t fingerprint_list_frames(const struct stack *stack, const struct frame *frames[FINGERPRINT_NAME_LIMIT])
{
    return stack->shape == NULL ? take(stack, NULL, frames).name_count : 0;
}

struct fingerprint fingerprint_of(const struct stack *stack)
{
    return fingerprint_with_bare_names(stack, NULL);
}

void fingerprint_collect_bare_names(const struct stack *stack, struct table *names)
{
    for (size_t index = 1; index < stack->frame_count; index++) {
        const struct frame *frame = stack->frames[index];

        if (!frame->inlined || frame->function == NULL || !is_programs_own(frame))
            continue;

        const struct function_name name = function_name_of(frame->function);
        if (!name.is_qualified)
            *table_place(names, &name.bare, sizeof name.bare) = names;
    }
}
