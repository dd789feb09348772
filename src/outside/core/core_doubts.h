/* core_doubts: warns of what makes the findings in a core less than sure: memory that it lacks, or a crash in malloc.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_CORE_CORE_DOUBTS_H
#define LEAKSCAN_OUTSIDE_CORE_CORE_DOUBTS_H

#include "outside/dump/dump_scan.h"

/* After dump_scan_judge(). */
void core_doubts_add(struct dump_scan *scan);

#endif
