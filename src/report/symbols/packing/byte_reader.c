#include "report/symbols/packing/byte_reader.h"

#include <string.h>

/* In place of a unit's length, this marks 64-bit DWARF. */
#define LONG_UNIT_MARK UINT32_MAX

enum {
    LEB128_BITS = 7,
    LEB128_MORE = 1 << LEB128_BITS,
};

struct byte_reader byte_reader_at(struct bytes bytes, uint64_t offset)
{
    struct byte_reader reader = { .rest = bytes };

    (void)byte_reader_take(&reader, offset);
    return reader;
}

struct bytes byte_reader_take(struct byte_reader *reader, uint64_t size)
{
    const struct bytes taken = { reader->rest.start, size };

    if (size > reader->rest.size) {
        *reader = (struct byte_reader){ .has_failed = true };
        return reader->rest;
    }
    if (size > 0)
        reader->rest = (struct bytes){ taken.start + size, reader->rest.size - size };
    return taken;
}

uint64_t byte_reader_fixed(struct byte_reader *reader, size_t size)
{
    const struct bytes taken = byte_reader_take(reader, size);
    uint64_t number = 0;

    for (size_t index = taken.size; index > 0; index--)
        number = number << 8 | taken.start[index - 1];
    return number;
}

uint64_t byte_reader_varying(struct byte_reader *reader)
{
    uint64_t number = 0;

    for (unsigned shift = 0; shift < 64; shift += LEB128_BITS) {
        const uint64_t byte = byte_reader_fixed(reader, 1);

        number |= byte % LEB128_MORE << shift;
        if (byte < LEB128_MORE)
            return number;
    }
    *reader = (struct byte_reader){ .has_failed = true };
    return 0;
}

int64_t byte_reader_signed(struct byte_reader *reader)
{
    const size_t old_size = reader->rest.size;
    const uint64_t number = byte_reader_varying(reader);
    const size_t bits = (old_size - reader->rest.size) * LEB128_BITS;
    const uint64_t sign_bit = bits > 0 && bits < 64 ? UINT64_C(1) << (bits - 1) : 0;

    return (int64_t)((number ^ sign_bit) - sign_bit);
}

uint64_t byte_reader_unit_length(struct byte_reader *reader)
{
    const uint64_t length = byte_reader_fixed(reader, sizeof(uint32_t));

    return length == LONG_UNIT_MARK ? byte_reader_fixed(reader, sizeof(uint64_t)) : length;
}

const char *byte_reader_string(struct byte_reader *reader)
{
    const size_t length = reader->rest.size > 0 ? strnlen((const char *)reader->rest.start, reader->rest.size) : 0;
    const struct bytes taken = byte_reader_take(reader, length + 1);

    return taken.size > 0 ? (const char *)taken.start : "";
}
