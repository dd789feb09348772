#include "report/formats/json_stacks.h"

#include "report/model/shape.h"

#include <inttypes.h>

void json_put_address(struct json_writer *writer, const char *key, uint64_t address)
{
    fprintf(json_start_value(writer, key), "\"0x%" PRIx64 "\"", address);
}

void json_put_stack(struct json_writer *writer, const char *key, const struct stack *stack)
{
    json_open_array(writer, key, JSON_LINES);
    for (size_t index = 0; index < stack->frame_count; index++) {
        const struct frame *frame = stack->frames[index];

        json_open_object(writer, NULL, JSON_ONE_LINE);
        json_put_string(writer, "function", frame->function);
        json_put_string(writer, "symbol", frame->symbol);
        json_put_string(writer, "file", frame->file);
        json_put_number_or_null(writer, "line", frame->line, frame->line != 0);
        json_put_string(writer, "module", frame->module);
        json_put_number_or_null(writer, "offset", frame->offset, frame->module != NULL);
        json_put_bool(writer, "inlined", frame->inlined);
        if (frame->wrapper != WRAPPER_BY_NAME)
            json_put_bool(writer, "wrapper", frame->wrapper == WRAPPER_YES);
        json_put_address(writer, "address", frame->address);
        json_close(writer);
    }
    json_close(writer);
}

void json_put_site(struct json_writer *writer, const char *key, const struct stack *stack)
{
    if (stack->shape == NULL) {
        json_put_stack(writer, key, stack);
        return;
    }
    json_open_array(writer, key, JSON_ONE_LINE);
    json_close(writer);
    json_put_number(writer, "block_size", stack->shape->block_size);
    json_put_string(writer, "type", stack->shape->type);
    json_put_string(writer, "type_symbol", stack->shape->symbol);
}
