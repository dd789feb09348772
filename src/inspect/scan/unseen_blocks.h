/* unseen_blocks: looks for allocators in the process whose blocks do not pass through us. A check cannot be complete
 * with one of those.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_SCAN_UNSEEN_BLOCKS_H
#define LEAKSCAN_INSPECT_SCAN_UNSEEN_BLOCKS_H

#include "analyse/findings.h"
#include "common/warnings.h"

/* Fails the scan for what can be told here. The modules that take memory for themselves go to the command, which looks
 * at their files. `may_run_program_code` takes the scan process, and the TLS of one of the program's threads. */
void unseen_blocks_check(bool may_run_program_code, struct findings *findings, struct warnings *warnings);

#endif
