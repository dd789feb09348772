#include "report/formats/json_writer.h"

#include "report/base/escape.h"

#include <assert.h>
#include <inttypes.h>

static void start_line(const struct json_writer *writer)
{
    fputc('\n', writer->stream);
    for (size_t level = 0; level < writer->depth; level++)
        fputs("  ", writer->stream);
}

FILE *json_start_value(struct json_writer *writer, const char *key)
{
    struct json_level *level = &writer->levels[writer->depth];

    if (level->has_members)
        fputs(level->layout == JSON_ONE_LINE ? ", " : ",", writer->stream);
    if (writer->depth > 0 && level->layout == JSON_LINES)
        start_line(writer);
    level->has_members = true;
    if (key != NULL) {
        fputc('"', writer->stream);
        fputs(key, writer->stream);
        fputs("\": ", writer->stream);
    }
    return writer->stream;
}

static void open_level(struct json_writer *writer, const char *key, const char *brackets, enum json_layout layout)
{
    assert(writer->depth + 1 < JSON_DEPTH_LIMIT);
    if (writer->levels[writer->depth].layout == JSON_ONE_LINE)
        layout = JSON_ONE_LINE;
    fputc(brackets[0], json_start_value(writer, key));
    writer->levels[++writer->depth] = (struct json_level){ .closer = brackets[1], .layout = layout };
}

void json_open_object(struct json_writer *writer, const char *key, enum json_layout layout)
{
    open_level(writer, key, "{}", layout);
}

void json_open_array(struct json_writer *writer, const char *key, enum json_layout layout)
{
    open_level(writer, key, "[]", layout);
}

void json_close(struct json_writer *writer)
{
    const struct json_level *level = &writer->levels[writer->depth--];

    if (level->has_members && level->layout == JSON_LINES)
        start_line(writer);
    fputc(level->closer, writer->stream);
    if (writer->depth == 0)
        fputc('\n', writer->stream);
}

void json_put_null(struct json_writer *writer, const char *key)
{
    fputs("null", json_start_value(writer, key));
}

void json_put_string(struct json_writer *writer, const char *key, const char *text)
{
    if (text == NULL) {
        json_put_null(writer, key);
        return;
    }
    fputc('"', json_start_value(writer, key));
    escape_write_json(writer->stream, text);
    fputc('"', writer->stream);
}

void json_put_bool(struct json_writer *writer, const char *key, bool value)
{
    fputs(value ? "true" : "false", json_start_value(writer, key));
}

void json_put_number(struct json_writer *writer, const char *key, uint64_t number)
{
    fprintf(json_start_value(writer, key), "%" PRIu64, number < INT64_MAX ? number : INT64_MAX);
}

void json_put_number_or_null(struct json_writer *writer, const char *key, uint64_t number, bool is_known)
{
    if (is_known)
        json_put_number(writer, key, number);
    else
        json_put_null(writer, key);
}

void json_put_strings(struct json_writer *writer, const char *key, const char *const *strings, size_t count)
{
    json_open_array(writer, key, JSON_ONE_LINE);
    for (size_t index = 0; index < count; index++)
        json_put_string(writer, NULL, strings[index]);
    json_close(writer);
}
