/* format_html_drops: the page's table of the passages that tell each record's drop.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_HTML_DROPS_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_HTML_DROPS_H

#include "report/formats/page/site_tables.h"
#include "report/model/report.h"

/* The rows are in the order of the page's records. */
struct packed_table html_drops_build(const struct report *report, const struct options *options,
                                     struct site_tables *sites);

#endif
