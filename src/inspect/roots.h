/* roots: collects the ranges that a scan starts from: registers, and all writable memory but blocks and non-roots.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_ROOTS_H
#define LEAKSCAN_INSPECT_ROOTS_H

#include "inspect/scan.h"

void roots_begin(struct scan *scan);

/* These return 0 or -ENOMEM. `non_roots` is from non_roots_collect(). */

/* All of the range can be read. */
int roots_add_range(struct scan *scan, struct address_range range);
int roots_add_readable(struct scan *scan, struct address_range rest);
/* Before a snapshot: copies the roots in mappings that a forked child would not get as they are now. Returns -EBUSY
 * if blocks lie in one, which rules a snapshot out. */
int roots_copy_unforked(struct scan *scan, const struct list *non_roots);
int roots_collect_rest(struct scan *scan, const struct list *non_roots);

#endif
