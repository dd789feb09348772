/* byte_reader: reads little-endian numbers from bytes that cannot be trusted.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_PACKING_BYTE_READER_H
#define LEAKSCAN_REPORT_SYMBOLS_PACKING_BYTE_READER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct bytes {
    const unsigned char *start;
    size_t size;
};

/* A read past the end gives 0, and so does each later one. The caller checks `has_failed` once, after a group. */
struct byte_reader {
    struct bytes rest;
    bool has_failed;
};

struct byte_reader byte_reader_at(struct bytes bytes, uint64_t offset);

/* Returns the next `size` bytes, or none. */
struct bytes byte_reader_take(struct byte_reader *reader, uint64_t size);

/* `size` is at most 8. */
uint64_t byte_reader_fixed(struct byte_reader *reader, size_t size);

/* An unsigned LEB128 number. */
uint64_t byte_reader_varying(struct byte_reader *reader);

/* A signed one. */
int64_t byte_reader_signed(struct byte_reader *reader);

/* The length that a DWARF unit starts with, in its 32-bit or its 64-bit form. */
uint64_t byte_reader_unit_length(struct byte_reader *reader);

/* Returns "" if the string has no end. */
const char *byte_reader_string(struct byte_reader *reader);

#endif
