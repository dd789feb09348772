#include "report/saved/json_fields.h"

#include "report/base/escape.h"

#include <stdlib.h>
#include <string.h>

#define MILLISECONDS_LIMIT 1e15

void json_fields_refuse(struct json_fields *fields, const char *key, const char *expected)
{
    if (fields->bad_key != NULL)
        return;
    fields->bad_key = key;
    fields->expected = expected;
}

static const json_t *find_member(const json_t *object, const char *key)
{
    const json_t *member = json_object_get(object, key);

    return json_is_null(member) ? NULL : member;
}

static const json_t *accept_if(struct json_fields *fields, const json_t *member, bool is_right, const char *key,
                               const char *expected)
{
    if (member != NULL && !is_right)
        json_fields_refuse(fields, key, expected);
    return is_right ? member : NULL;
}

void json_fields_require(struct json_fields *fields, const json_t *object, const char *key)
{
    if (find_member(object, key) == NULL)
        json_fields_refuse(fields, key, "present");
}

const json_t *json_fields_object(struct json_fields *fields, const json_t *object, const char *key)
{
    const json_t *member = find_member(object, key);

    return accept_if(fields, member, json_is_object(member), key, "an object");
}

static bool is_array_of(const json_t *array, json_type type)
{
    for (size_t index = 0; index < json_array_size(array); index++) {
        if (json_typeof(json_array_get(array, index)) != type)
            return false;
    }
    return json_is_array(array);
}

const json_t *json_fields_objects(struct json_fields *fields, const json_t *object, const char *key)
{
    const json_t *member = find_member(object, key);

    return accept_if(fields, member, is_array_of(member, JSON_OBJECT), key, "a list of objects");
}

const json_t *json_fields_strings(struct json_fields *fields, const json_t *object, const char *key)
{
    const json_t *member = find_member(object, key);

    return accept_if(fields, member, is_array_of(member, JSON_STRING), key, "a list of strings");
}

const char *json_fields_keep(struct json_fields *fields, const json_t *string)
{
    void **place = table_place(&fields->strings, json_string_value(string), json_string_length(string));

    if (*place == NULL)
        *place = escape_invalid_utf8(fields->arena, json_string_value(string), json_string_length(string));
    return *place;
}

const char *json_fields_string(struct json_fields *fields, const json_t *object, const char *key)
{
    const json_t *member = find_member(object, key);

    member = accept_if(fields, member, json_is_string(member), key, "a string");
    return member != NULL ? json_fields_keep(fields, member) : NULL;
}

const char *json_fields_required_string(struct json_fields *fields, const json_t *object, const char *key)
{
    const char *string = json_fields_string(fields, object, key);

    json_fields_require(fields, object, key);
    return string != NULL ? string : "";
}

bool json_fields_bool(struct json_fields *fields, const json_t *object, const char *key)
{
    const json_t *member = find_member(object, key);

    member = accept_if(fields, member, json_is_boolean(member), key, "true or false");
    return json_is_true(member);
}

uint64_t json_fields_number(struct json_fields *fields, const json_t *object, const char *key)
{
    const json_t *member = find_member(object, key);
    bool is_right = json_is_integer(member) && json_integer_value(member) >= 0;

    return (uint64_t)json_integer_value(accept_if(fields, member, is_right, key, "a whole number, 0 or more"));
}

int64_t json_fields_signed_number(struct json_fields *fields, const json_t *object, const char *key)
{
    const json_t *member = find_member(object, key);

    return json_integer_value(accept_if(fields, member, json_is_integer(member), key, "a whole number"));
}

uint64_t json_fields_address(struct json_fields *fields, const json_t *object, const char *key)
{
    const json_t *member = find_member(object, key);
    char *end = NULL;
    uint64_t address = json_is_string(member) ? strtoull(json_string_value(member), &end, 16) : 0;

    (void)accept_if(fields, member, end != NULL && *end == '\0', key, "a string of hexadecimal digits");
    return address;
}

uint64_t json_fields_microseconds(struct json_fields *fields, const json_t *object, const char *key)
{
    const json_t *member = find_member(object, key);
    double value = json_number_value(member);
    bool is_right = json_is_number(member) && value >= 0 && value < MILLISECONDS_LIMIT;

    /* Rounds to the nearest. */
    return accept_if(fields, member, is_right, key, "a number, 0 or more") != NULL ? ((uint64_t)(value * 2000) + 1) / 2
                                                                                   : 0;
}

size_t json_fields_choice(struct json_fields *fields, const json_t *object, const char *key, const char *const *names,
                          size_t name_count)
{
    const char *word = json_fields_string(fields, object, key);

    for (size_t index = 0; word != NULL && index < name_count; index++) {
        if (names[index] != NULL && strcmp(names[index], word) == 0)
            return index;
    }
    if (word != NULL)
        json_fields_refuse(fields, key, "one of the words that this release knows");
    return 0;
}
