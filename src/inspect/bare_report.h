/* bare_report: what the library can report by itself when the command cannot be run: totals, and module+offset frames.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_BARE_REPORT_H
#define LEAKSCAN_INSPECT_BARE_REPORT_H

#include "inspect/scan.h"

/* Sets a verdict that is never complete. */
void bare_report_write(struct scan *scan);

#endif
