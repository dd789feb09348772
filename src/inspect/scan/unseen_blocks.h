/* unseen_blocks: looks for allocators in the process whose blocks do not pass through us. A check cannot be complete
 * with one of those.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_SCAN_UNSEEN_BLOCKS_H
#define LEAKSCAN_INSPECT_SCAN_UNSEEN_BLOCKS_H

#include "analyse/findings.h"
#include "common/warnings.h"

/* Makes the scan incomplete for each that can be detected here. The modules that take memory for themselves are named
 * in the hand-off, and the command looks at their files. `may_run_program_code` may be true only in a scan process that
 * has the TLS of one of the program's threads. */
void unseen_blocks_check(bool may_run_program_code, struct findings *findings, struct warnings *warnings);

#endif
