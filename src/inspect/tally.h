/* tally: adds the marked blocks up by call site and kind.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_TALLY_H
#define LEAKSCAN_INSPECT_TALLY_H

#include "inspect/findings.h"
#include "inspect/scan.h"
#include "scanner/leaders.h"

/* Clears every mark, unless this is the last scan. */
void tally_blocks(const struct scan *scan, struct findings *findings);
void tally_leaders(struct findings *findings, struct leader_findings *leaders);

#endif
