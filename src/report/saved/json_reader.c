#include "report/saved/json_reader.h"

#include "report/saved/json_record.h"
#include "report/saved/json_report.h"

#include <stdlib.h>
#include <string.h>

#define WHAT_TO_DO "; expected a report that leakscan saved with json-file"

struct parser {
    struct json_reader *reader;
    struct text text;
    const char *cursor;
    const char *file;
    struct failure *failure;
};

/* Left to fail, jansson would call the file malformed, and may first try again for each byte of a long string. */
static void *allocate_or_exit(size_t size)
{
    void *block = malloc(size);

    if (block == NULL)
        exit_out_of_memory();
    return block;
}

struct json_reader *json_reader_create(struct arena *arena)
{
    json_set_alloc_funcs(allocate_or_exit, free);

    const struct json_reader reader = { .fields = { arena, .strings.arena = arena }, .locations.arena = arena };

    return arena_copy(arena, &reader, sizeof reader);
}

static size_t line_of(const struct parser *parser, const char *position)
{
    size_t line = 1;

    for (const char *cursor = parser->text.bytes; cursor < position; cursor++)
        line += *cursor == '\n';
    return line;
}

static int refuse(const struct parser *parser, const char *position, const char *cause)
{
    return FAIL(parser->failure, "%s:%zu: %s" WHAT_TO_DO, parser->file, line_of(parser, position), cause);
}

static int check_fields(const struct parser *parser, const char *position)
{
    const struct json_fields *fields = &parser->reader->fields;

    if (fields->bad_key == NULL)
        return 0;
    return refuse(parser, position,
                  arena_format(fields->arena, "in the object that starts here, \"%s\" must be %s", fields->bad_key,
                               fields->expected));
}

static bool at_end(struct parser *parser)
{
    parser->cursor += strspn(parser->cursor, " \t\r\n");
    return parser->cursor == parser->text.bytes + parser->text.size;
}

static bool take(struct parser *parser, char punctuation)
{
    bool is_next = !at_end(parser) && *parser->cursor == punctuation;

    parser->cursor += is_next;
    return is_next;
}

static int expect(struct parser *parser, char punctuation)
{
    if (take(parser, punctuation))
        return 0;
    return refuse(parser, parser->cursor,
                  at_end(parser)
                      ? "the file ends too soon"
                      : arena_format(parser->reader->fields.arena, "no '%c' where JSON needs one", punctuation));
}

/* Returns the next value, for the caller to release; or NULL with the failure set. */
static json_t *take_value(struct parser *parser)
{
    size_t size = parser->text.size - (size_t)(parser->cursor - parser->text.bytes);
    json_error_t error;
    json_t *value = json_loadb(parser->cursor, size, JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, &error);

    if (error.position > 0)
        parser->cursor += (size_t)error.position < size ? (size_t)error.position : size;
    if (value == NULL)
        (void)refuse(parser, parser->cursor, error.text);
    return value;
}

static int read_records(struct parser *parser, struct report *report)
{
    if (expect(parser, '[') < 0)
        return -EINVAL;
    if (take(parser, ']'))
        return 0;
    do {
        const char *start = parser->cursor + strspn(parser->cursor, " \t\r\n");
        json_t *object = take_value(parser);

        if (object == NULL)
            return -EINVAL;
        LIST_APPEND(report->arena, report->records, json_record_read(parser->reader, object));
        json_decref(object);
        if (check_fields(parser, start) < 0)
            return -EINVAL;
    } while (take(parser, ','));
    return expect(parser, ']');
}

static int read_value(struct parser *parser, const char *key, struct report *report, json_t *members)
{
    if (strcmp(key, "records") == 0)
        return json_object_set_new(members, key, json_true()) == 0 ? read_records(parser, report) : -EINVAL;

    json_t *value = take_value(parser);

    if (value == NULL)
        return -EINVAL;
    if (json_object_set_new(members, key, value) != 0)
        exit_out_of_memory();
    if (strcmp(key, "format") == 0 && json_integer_value(value) != JSON_REPORT_FORMAT)
        return FAIL(parser->failure,
                    "%s:%zu: \"format\" is not the number %d, which is the format that this release reads",
                    parser->file, line_of(parser, parser->cursor), JSON_REPORT_FORMAT);
    return 0;
}

/* Records go to the report, and every other member to `members`. */
static int read_members(struct parser *parser, struct report *report, json_t *members)
{
    if (expect(parser, '{') < 0)
        return -EINVAL;
    if (take(parser, '}'))
        return 0;
    do {
        json_t *key = take_value(parser);
        int result = key != NULL ? expect(parser, ':') : -EINVAL;

        if (result == 0)
            result = json_is_string(key) ? read_value(parser, json_string_value(key), report, members)
                                         : refuse(parser, parser->cursor, "a key that is not a string");
        json_decref(key);
        if (result < 0)
            return result;
    } while (take(parser, ','));
    return expect(parser, '}');
}

static int read_report(struct parser *parser, struct report *report)
{
    const char *start = parser->cursor;
    json_t *members = json_object();

    if (members == NULL)
        exit_out_of_memory();

    int result = read_members(parser, report, members);

    if (result == 0) {
        json_report_read(parser->reader, members, report);
        result = check_fields(parser, start);
    }
    json_decref(members);
    return result;
}

int json_reader_read(struct json_reader *reader, struct text text, const char *file, struct report_list *reports,
                     struct failure *failure)
{
    struct parser parser = { reader, text, text.bytes, file, failure };

    do {
        struct report *report = arena_allocate(reader->fields.arena, 1, sizeof *report);

        report->arena = reader->fields.arena;
        if (read_report(&parser, report) < 0)
            return -EINVAL;
        LIST_APPEND(report->arena, *reports, report);
    } while (!at_end(&parser));
    return 0;
}
