/* unseen_blocks: looks for allocators in the process whose blocks do not pass through us. A check cannot be complete
 * with one of those.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_UNSEEN_BLOCKS_H
#define LEAKSCAN_INSPECT_UNSEEN_BLOCKS_H

#include "inspect/findings.h"
#include "inspect/scan.h"

/* Fails the scan for what can be told here. The modules that take memory for themselves go to the command, which looks
 * at their files. */
void unseen_blocks_check(struct scan *scan, struct findings *findings);

#endif
