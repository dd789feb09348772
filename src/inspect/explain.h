/* explain: the details that say why a record's blocks are alive, and what is in them.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_EXPLAIN_H
#define LEAKSCAN_INSPECT_EXPLAIN_H

#include "inspect/findings.h"
#include "inspect/scan.h"
#include "scanner/chains.h"

void explain_chains(const struct scan *scan, struct findings *findings, const struct chains *chains);
void explain_contents(struct scan *scan, struct findings *findings);

#endif
