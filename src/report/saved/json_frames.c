#include "report/saved/json_frames.h"

#include "report/model/shape.h"

#include <stdlib.h>

static struct frame read_frame(struct json_fields *fields, const json_t *object)
{
    struct frame frame = {
        .function = json_fields_string(fields, object, "function"),
        .symbol = json_fields_string(fields, object, "symbol"),
        .file = json_fields_string(fields, object, "file"),
        .module = json_fields_string(fields, object, "module"),
        .address = json_fields_address(fields, object, "address"),
        .offset = json_fields_number(fields, object, "offset"),
        .line = (unsigned)json_fields_number(fields, object, "line"),
        .inlined = json_fields_bool(fields, object, "inlined"),
    };

    if (json_is_boolean(json_object_get(object, "wrapper")))
        frame.wrapper = json_fields_bool(fields, object, "wrapper") ? WRAPPER_YES : WRAPPER_NO;
    if (frame.symbol == NULL)
        frame.symbol = frame.function;
    return frame;
}

/* `frames` are the calls inlined at one address, then the function that holds them. */
static struct location *find_location(struct json_reader *reader, const struct frame *frames, size_t count)
{
    struct arena *arena = reader->fields.arena;
    uint64_t hash = HASH_START;

    for (const struct frame *frame = frames; frame < frames + count; frame++) {
        /* Equal strings have equal addresses here. */
        const uint64_t parts[] = { (uintptr_t)frame->function,
                                   (uintptr_t)frame->symbol,
                                   (uintptr_t)frame->file,
                                   (uintptr_t)frame->module,
                                   frame->line,
                                   frame->module != NULL ? frame->offset : frame->address };

        hash = hash_add(hash, parts, sizeof parts);
    }

    struct location *location = table_find_or_create(&reader->locations, &hash, sizeof hash, sizeof *location);

    if (!location->is_named) {
        *location = (struct location){ .frame = frames[count - 1],
                                       .inlined_frames = arena_copy(arena, frames, (count - 1) * sizeof *frames),
                                       .inlined_count = count - 1,
                                       .is_named = true };
        location->frame.inlined = false;
    }
    return location;
}

struct stack *json_frames_read_stack(struct json_reader *reader, const json_t *object, const char *key)
{
    const json_t *array = json_fields_objects(&reader->fields, object, key);
    size_t count = json_array_size(array) > 0 ? json_array_size(array) : 1;
    struct stack *stack = arena_allocate(reader->fields.arena, 1, sizeof *stack);
    struct frame *frames = calloc(count, sizeof *frames);
    size_t first = 0;

    if (frames == NULL)
        exit_out_of_memory();
    json_fields_require(&reader->fields, object, key);
    stack->locations = arena_allocate(reader->fields.arena, count, sizeof *stack->locations);
    for (size_t index = 0; index < count; index++) {
        frames[index] = read_frame(&reader->fields, json_array_get(array, index));
        if (!frames[index].inlined || index + 1 == count) {
            stack->locations[stack->location_count++] = find_location(reader, frames + first, index + 1 - first);
            first = index + 1;
        }
    }
    free(frames);
    return stack;
}

struct stack *json_frames_read_site(struct json_reader *reader, const json_t *object, const char *key)
{
    struct json_fields *fields = &reader->fields;
    const json_t *frames = json_fields_objects(fields, object, key);
    const json_t *block_size = json_object_get(object, "block_size");

    if (frames == NULL || json_array_size(frames) > 0 || block_size == NULL || json_is_null(block_size)) {
        struct stack *stack = json_frames_read_stack(reader, object, key);

        stack->is_cut = json_fields_bool(fields, object, "stack_is_cut");
        return stack;
    }

    const char *type = json_fields_string(fields, object, "type");

    return shape_new_stack(fields->arena,
                           (struct shape){ .block_size = json_fields_number(fields, object, "block_size"),
                                           .type = type != NULL ? type : SHAPE_TYPE_BINARY,
                                           .symbol = json_fields_string(fields, object, "type_symbol") });
}

void json_frames_resolve(struct json_reader *reader, struct stack *stack)
{
    ARENA_LIST(const struct frame *) frames = { 0 };

    for (size_t index = 0; index < stack->location_count; index++) {
        const struct location *location = stack->locations[index];

        for (size_t inlined = 0; inlined < location->inlined_count; inlined++)
            LIST_APPEND(reader->fields.arena, frames, &location->inlined_frames[inlined]);
        LIST_APPEND(reader->fields.arena, frames, &location->frame);
    }
    stack->frames = frames.items;
    stack->frame_count = stack->full_frame_count = frames.count;
}
