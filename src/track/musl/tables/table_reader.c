#include "track/musl/tables/table_reader.h"

#include <string.h>

enum {
    POINTER_IS_VARYING = 0x01,
    POINTER_IS_SIGNED = 0x08,
    POINTER_ORIGIN_MASK = 0x70,
    POINTER_FROM_ITSELF = 0x10,
    VARYING_BITS = 7,
    VARYING_GOES_ON = 0x80,
};

struct table_reader table_take_part(struct table_reader *reader, uint64_t size_bytes)
{
    const uintptr_t start = reader->rest.start;

    reader->has_failed |= start > reader->rest.end || size_bytes > reader->rest.end - start;
    if (!reader->has_failed)
        reader->rest.start += size_bytes;
    return (struct table_reader){ { start, reader->rest.start }, reader->has_failed };
}

uint64_t table_take_unsigned(struct table_reader *reader, size_t size_bytes)
{
    const struct table_reader part = table_take_part(reader, size_bytes);
    uint64_t value = 0;

    if (!part.has_failed)
        memcpy(&value, (const void *)part.rest.start, size_bytes);
    return value;
}

static int64_t extend_sign(uint64_t value, size_t bits)
{
    return bits < 64 ? (int64_t)(value << (64 - bits)) >> (64 - bits) : (int64_t)value;
}

int64_t table_take_signed(struct table_reader *reader, size_t size_bytes)
{
    return extend_sign(table_take_unsigned(reader, size_bytes), 8 * size_bytes);
}

static uint64_t take_varying(struct table_reader *reader, size_t *bits)
{
    uint64_t value = 0, byte;

    *bits = 0;
    do {
        byte = table_take_unsigned(reader, 1);
        value |= *bits < 64 ? (byte & (VARYING_GOES_ON - 1)) << *bits : 0;
        *bits += VARYING_BITS;
    } while (byte & VARYING_GOES_ON);
    return value;
}

uint64_t table_take_varying(struct table_reader *reader)
{
    size_t bits;

    return take_varying(reader, &bits);
}

int64_t table_take_varying_signed(struct table_reader *reader)
{
    size_t bits;
    const uint64_t value = take_varying(reader, &bits);

    return extend_sign(value, bits);
}

uintptr_t table_take_pointer(struct table_reader *reader, unsigned encoding)
{
    static const uint8_t sizes[POINTER_IS_SIGNED] = { WORD_BYTES, 0, 2, 4, 8 };
    const unsigned origin = encoding & POINTER_ORIGIN_MASK, kind = encoding % POINTER_IS_SIGNED;
    const uintptr_t base = origin == POINTER_FROM_ITSELF ? reader->rest.start : 0;
    const bool is_signed = encoding & POINTER_IS_SIGNED;

    reader->has_failed |= origin > POINTER_FROM_ITSELF || (kind != POINTER_IS_VARYING && sizes[kind] == 0);
    if (kind == POINTER_IS_VARYING)
        return base + (is_signed ? (uintptr_t)table_take_varying_signed(reader) : table_take_varying(reader));
    if (reader->has_failed)
        return 0;
    return base +
           (is_signed ? (uintptr_t)table_take_signed(reader, sizes[kind]) : table_take_unsigned(reader, sizes[kind]));
}
