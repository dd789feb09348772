/* lost_graph: sends each lost block, with its pointers to other lost blocks. LeakSanitizer's kinds and the reach of its
 * suppressions go by those pointers, and only the command can match a suppression.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_LOST_GRAPH_H
#define LEAKSCAN_ANALYSE_LOST_GRAPH_H

#include "analyse/findings.h"

/* After leaders_find(), and before the marks are cleared. Returns 0 or -ENOMEM. */
int lost_graph_send(const struct scan_heap *heap, struct findings *findings);

#endif
