/* record_tables: the page's records, the largest first, and all that hangs from them.
 * Context: ordinary process. A table whose first column is `record` is in the order of the records. */
#ifndef LEAKSCAN_REPORT_FORMATS_PAGE_RECORD_TABLES_H
#define LEAKSCAN_REPORT_FORMATS_PAGE_RECORD_TABLES_H

#include "report/formats/page/site_tables.h"
#include "report/model/report.h"

/* Returns a root in words. They need only last until the next call. */
typedef const char *root_namer(void *context, const struct root *root, bool is_short);

struct record_tables {
    struct site_tables *sites;
    root_namer *name_root;
    void *namer_context;
    struct packed_table records;
    struct packed_table owns;
    struct packed_table lookalikes;
    struct packed_table blames;
    struct packed_table contents;
    struct packed_table fields;
    struct packed_table processes;
    struct packed_table history; /* A row says that a record has these bytes from this scan on. It starts with none. */
    struct packed_table roots;
    struct packed_table steps;
    struct path_tree chains; /* A row in `roots`, and then rows in `steps`. */
    struct packed_table retainers;
};

struct record_tables record_tables_build(const struct report *report, struct site_tables *sites, root_namer *name_root,
                                         void *namer_context);

#endif
