/* string_table: numbers the distinct strings of a page or a profile, in the order of their first use.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_PAGE_STRING_TABLE_H
#define LEAKSCAN_REPORT_FORMATS_PAGE_STRING_TABLE_H

#include "report/base/table.h"

struct string_table {
    struct table numbers;
    ARENA_LIST(const char *) list; /* By number. The first is the empty string. */
};

struct string_table string_table_start(struct arena *arena);

/* NULL counts as empty. The table keeps a copy of `text`. */
size_t string_table_number(struct string_table *strings, const char *text);

#endif
