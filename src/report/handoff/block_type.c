#include "report/handoff/block_type.h"

#include "report/base/escape.h"

#include <inttypes.h>
#include <limits.h>
#include <string.h>

const char *block_type_name_offset(struct arena *arena, const struct block_type *type, uint64_t offset)
{
    if (type == NULL)
        return NULL;

    uint64_t element = offset / type->size_bytes;

    LIST_FOR_EACH (field, type->fields) {
        if (offset % type->size_bytes - field->offset >= field->size_bytes)
            continue;
        if (element == 0)
            return arena_format(arena, "%s.%s", type->name, field->name);
        return arena_format(arena, "%s[%" PRIu64 "].%s", type->name, element, field->name);
    }
    return NULL;
}

static const char *decode_float(struct arena *arena, const unsigned char *bytes, size_t size)
{
    float narrow;
    double wide;

    if (size == sizeof narrow) {
        memcpy(&narrow, bytes, size);
        return arena_format(arena, "%.7g", narrow);
    }
    memcpy(&wide, bytes, size);
    return arena_format(arena, "%.15g", wide);
}

static const char *decode_integer(struct arena *arena, enum handoff_field_kind kind, const unsigned char *bytes,
                                  size_t size)
{
    uint64_t value = 0;
    uint64_t sign_bit = UINT64_C(1) << (size * CHAR_BIT - 1);

    memcpy(&value, bytes, size); /* Every supported machine is little-endian. */
    if (kind == FIELD_POINTER)
        return value != 0 ? arena_format(arena, "0x%" PRIX64, value) : "NULL";
    if (kind == FIELD_BOOL)
        return value != 0 ? "true" : "false";
    if (kind == FIELD_SIGNED)
        return arena_format(arena, "%" PRId64, (int64_t)((value ^ sign_bit) - sign_bit));
    return arena_format(arena, "%" PRIu64, value);
}

static const char *decode_field(struct arena *arena, const struct block_field *field, const unsigned char *bytes)
{
    const char *text = (const char *)bytes;
    size_t size = field->size_bytes;

    if (field->kind == FIELD_TEXT)
        return arena_format(arena, "\"%s\"", escape_invalid_utf8(arena, text, strnlen(text, size)));
    if (field->kind == FIELD_FLOAT && (size == sizeof(float) || size == sizeof(double)))
        return decode_float(arena, bytes, size);
    if (field->kind != FIELD_FLOAT && field->kind != FIELD_BYTES && size > 0 && size <= sizeof(uint64_t))
        return decode_integer(arena, field->kind, bytes, size);
    return escape_bytes_as_hex(arena, bytes, size);
}

void block_type_decode(struct arena *arena, const struct block_type *type, struct contents *contents)
{
    bool is_array = contents->block_size / type->size_bytes > 1;
    uint64_t element = 0;

    do {
        uint64_t start = element * type->size_bytes;

        LIST_FOR_EACH (field, type->fields) {
            if (field->offset + field->size_bytes > contents->size - start)
                continue;

            struct field_value value = {
                .name = is_array ? arena_format(arena, "[%" PRIu64 "].%s", element, field->name) : field->name,
                .value = decode_field(arena, field, contents->bytes + start + field->offset),
            };

            LIST_APPEND(arena, contents->fields, value);
        }
    } while (is_array && ++element <= contents->size / type->size_bytes);
}
