/* site_tables: the page's functions, frames, stacks and sites, each stored once. A site is a stack or a shape.
 * Context: ordinary process. Rows are shared by their contents, so a saved report gives the page that its scan would
 * have given. */
#ifndef LEAKSCAN_REPORT_FORMATS_PAGE_SITE_TABLES_H
#define LEAKSCAN_REPORT_FORMATS_PAGE_SITE_TABLES_H

#include "report/formats/page/path_tree.h"
#include "report/formats/page/string_table.h"
#include "report/model/stack.h"

struct site_tables {
    struct arena *arena;
    struct string_table *strings;
    bool shortens_names;
    struct packed_table functions;
    struct packed_table frames;
    struct path_tree stacks; /* Of rows in `frames`, the outermost first. */
    struct packed_table sites;
    ARENA_LIST(const struct frame *) frame_list; /* One for each row in `frames`. */
    struct table rows_by_address;                /* Of the frames and stacks that have been seen. */
};

struct site_tables site_tables_start(struct arena *arena, struct string_table *strings, bool shortens_names);

/* Returns the row in `sites` of a resolved stack. */
size_t site_tables_add(struct site_tables *tables, const struct stack *stack);

/* The same, with one of its frames in place of the usual headline. */
size_t site_tables_add_stack(struct site_tables *tables, const struct stack *stack, const struct frame *headline);

#endif
