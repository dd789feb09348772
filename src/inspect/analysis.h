/* analysis: marks, classifies and counts the blocks.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_ANALYSIS_H
#define LEAKSCAN_INSPECT_ANALYSIS_H

#include "inspect/scan.h"

/* Sets scan->findings. `non_roots` is from non_roots_collect(). Returns 0 or a negative errno. */
int analysis_run(struct scan *scan, struct list *non_roots);

#endif
