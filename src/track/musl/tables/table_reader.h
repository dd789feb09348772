/* table_reader: reads the numbers of an unwind table, and never beyond its end.
 * Context: any. */
#ifndef LEAKSCAN_TRACK_MUSL_TABLES_TABLE_READER_H
#define LEAKSCAN_TRACK_MUSL_TABLES_TABLE_READER_H

#include "platform/base/addresses.h"

/* How a pointer is stored (DW_EH_PE_*): the low half gives its size, and the high half what it counts from. */
enum {
    POINTER_IS_WORD = 0x00,
    POINTER_SIZE_MASK = 0x0f,
};

struct table_reader {
    struct address_range rest;
    bool has_failed; /* Every read gives 0 from then on. */
};

static inline bool table_has_more(const struct table_reader *reader)
{
    return !reader->has_failed && reader->rest.start < reader->rest.end;
}

/* Returns a reader of the next bytes, and moves past them. */
struct table_reader table_take_part(struct table_reader *reader, uint64_t size_bytes);
/* Of up to eight bytes. */
uint64_t table_take_unsigned(struct table_reader *reader, size_t size_bytes);
int64_t table_take_signed(struct table_reader *reader, size_t size_bytes);
/* In DWARF's LEB128, with seven bits to a byte. */
uint64_t table_take_varying(struct table_reader *reader);
int64_t table_take_varying_signed(struct table_reader *reader);
/* An indirect pointer is not followed. */
uintptr_t table_take_pointer(struct table_reader *reader, unsigned encoding);

#endif
