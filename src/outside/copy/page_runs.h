/* page_runs: finds the pages of another process that hold data, from /proc/PID/pagemap.
 * Context: ordinary process, and the tracer. */
#ifndef LEAKSCAN_OUTSIDE_COPY_PAGE_RUNS_H
#define LEAKSCAN_OUTSIDE_COPY_PAGE_RUNS_H

#include "platform/platform.h"
#include "scanner/list.h"

/* Appends to a list of struct address_range the pages in `range` that are in memory or in swap. With `own_only`, a page
 * that is still the file's does not count. If the kernel does not say, all of them do. Returns 0 or -ENOMEM. */
int page_runs_find(int pagemap, struct address_range range, bool own_only, struct list *runs);

#endif
