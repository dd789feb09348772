/* history: the records of the process's previous scan, kept in memory that a snapshot shares with it.
 * Context: guarded by the scan lock. */
#ifndef LEAKSCAN_INSPECT_SCAN_HISTORY_H
#define LEAKSCAN_INSPECT_SCAN_HISTORY_H

#include "analyse/findings.h"
#include "common/warnings.h"
#include "listing/shapes.h"

/* Threads stopped, before any snapshot: makes room for this scan's records. */
void history_reserve(enum scan_trigger trigger, uint32_t site_count, struct warnings *warnings);
/* Before marking: see growth_renumber(). */
struct list history_recall(enum scan_trigger trigger, uint32_t tracked_site_count, struct shapes *shapes);
/* Fills in the records' previous figures from that, and keeps the present ones for the next scan. */
void history_compare(enum scan_trigger trigger, const struct list *past, struct findings *findings);
/* Likewise for where the memory is. */
void history_compare_memory(enum scan_trigger trigger, struct handoff_memory *memory);
/* For a forked child, whose scans are its own. */
void history_forget(void);

#endif
