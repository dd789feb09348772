/* packed_table: rows of numbers as text, about a character for each small number. tables.js reads them back.
 * Context: ordinary process.
 *
 * A number is written five bits at a time, the lowest first. Each group is one digit of base64's alphabet, taken from
 * the alphabet's second half if more groups follow. No digit needs escaping in JSON or HTML. */
#ifndef LEAKSCAN_REPORT_FORMATS_PAGE_PACKED_TABLE_H
#define LEAKSCAN_REPORT_FORMATS_PAGE_PACKED_TABLE_H

#include "report/base/table.h"

struct packed_table {
    const char *columns; /* Their names, with a space between them. Each row has a number for each. */
    size_t row_count;
    ARENA_LIST(char) digits;
    struct table shared_rows;
};

struct packed_table packed_table_start(struct arena *arena, const char *columns);

/* Both return the row's index. The second adds no row if an earlier call of it was given the same numbers. */
size_t packed_table_add(struct packed_table *table, const uint64_t *numbers, size_t count);
size_t packed_table_share(struct packed_table *table, const uint64_t *numbers, size_t count);

/* The last two arguments of those functions. */
#define ROW(...) (const uint64_t[]){ __VA_ARGS__ }, sizeof((const uint64_t[]){ __VA_ARGS__ }) / sizeof(uint64_t)

#endif
