/* json_fields: typed access to the members of jansson's objects, remembering the first that is wrong.
 * Context: ordinary process. A missing or null member gives zero, false or NULL, and is not wrong. */
#ifndef LEAKSCAN_REPORT_SAVED_JSON_FIELDS_H
#define LEAKSCAN_REPORT_SAVED_JSON_FIELDS_H

#include "report/base/table.h"

#include <jansson.h>
#include <stdbool.h>

struct json_fields {
    struct arena *arena;  /* For strings. */
    struct table strings; /* Each is stored once: paths repeat in every frame. */
    const char *bad_key;  /* NULL while all is well. */
    const char *expected;
};

void json_fields_refuse(struct json_fields *fields, const char *key, const char *expected);

/* Refuses the member if it is missing or null. */
void json_fields_require(struct json_fields *fields, const json_t *object, const char *key);

const json_t *json_fields_object(struct json_fields *fields, const json_t *object, const char *key);

/* An array of objects. */
const json_t *json_fields_objects(struct json_fields *fields, const json_t *object, const char *key);

/* An array of strings. */
const json_t *json_fields_strings(struct json_fields *fields, const json_t *object, const char *key);

/* Copies a string value into the arena. */
const char *json_fields_keep(struct json_fields *fields, const json_t *string);

const char *json_fields_string(struct json_fields *fields, const json_t *object, const char *key);
const char *json_fields_required_string(struct json_fields *fields, const json_t *object, const char *key);
bool json_fields_bool(struct json_fields *fields, const json_t *object, const char *key);
uint64_t json_fields_number(struct json_fields *fields, const json_t *object, const char *key);
int64_t json_fields_signed_number(struct json_fields *fields, const json_t *object, const char *key);
uint64_t json_fields_address(struct json_fields *fields, const json_t *object, const char *key);

/* Reads a number of milliseconds. */
uint64_t json_fields_microseconds(struct json_fields *fields, const json_t *object, const char *key);

/* Returns the position of the member's value among `names`, which may hold NULL. */
size_t json_fields_choice(struct json_fields *fields, const json_t *object, const char *key, const char *const *names,
                          size_t name_count);

#endif
