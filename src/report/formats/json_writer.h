/* json_writer: writes JSON as it goes, so that a large report needs no tree in memory.
 * Context: ordinary process. In every call `key` is NULL for an array's item or the outermost value. */
#ifndef LEAKSCAN_REPORT_FORMATS_JSON_WRITER_H
#define LEAKSCAN_REPORT_FORMATS_JSON_WRITER_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

enum {
    JSON_DEPTH_LIMIT = 24
};

enum json_layout {
    JSON_LINES,   /* One member a line. */
    JSON_ONE_LINE /* With all that it holds. */
};

/* Starts as { .stream = stream }. */
struct json_writer {
    FILE *stream;
    size_t depth;
    struct json_level {
        char closer;
        enum json_layout layout;
        bool has_members;
    } levels[JSON_DEPTH_LIMIT];
};

void json_open_object(struct json_writer *writer, const char *key, enum json_layout layout);
void json_open_array(struct json_writer *writer, const char *key, enum json_layout layout);
void json_close(struct json_writer *writer);

/* NULL gives null. */
void json_put_string(struct json_writer *writer, const char *key, const char *text);
void json_put_strings(struct json_writer *writer, const char *key, const char *const *strings, size_t count);
void json_put_bool(struct json_writer *writer, const char *key, bool value);
void json_put_null(struct json_writer *writer, const char *key);

/* Stops at INT64_MAX, which is all that many readers take. */
void json_put_number(struct json_writer *writer, const char *key, uint64_t number);
void json_put_number_or_null(struct json_writer *writer, const char *key, uint64_t number, bool is_known);

/* Writes the key, and returns the stream for the caller to write exactly one value to. */
FILE *json_start_value(struct json_writer *writer, const char *key);

#endif
