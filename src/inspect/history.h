/* history: the records of the process's previous scan, kept in memory that a snapshot shares with it.
 * Context: guarded by the scan lock. */
#ifndef LEAKSCAN_INSPECT_HISTORY_H
#define LEAKSCAN_INSPECT_HISTORY_H

#include "inspect/findings.h"
#include "inspect/scan.h"

/* Threads stopped, before any snapshot: makes room for this scan's records. */
void history_reserve(struct scan *scan);
/* Fills in the records' previous figures, and keeps the present ones for the next scan. */
void history_compare(const struct scan *scan, struct findings *findings);
/* For a forked child, whose scans are its own. */
void history_forget(void);

#endif
