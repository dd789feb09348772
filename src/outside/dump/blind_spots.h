/* blind_spots: warns of the blocks that a scan from outside cannot see, or cannot judge.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_DUMP_BLIND_SPOTS_H
#define LEAKSCAN_OUTSIDE_DUMP_BLIND_SPOTS_H

#include "analyse/analysis.h"
#include "outside/dump/runtime.h"

/* After analysis_count(). */
void blind_spots_check(const struct runtime *runtime, enum scan_method method, struct analysis *analysis);

#endif
