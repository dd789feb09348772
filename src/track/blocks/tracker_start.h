/* tracker_start: starts tracking, at the first call of an entry point or else from our constructor.
 * Context: inside malloc. */
#ifndef LEAKSCAN_TRACK_BLOCKS_TRACKER_START_H
#define LEAKSCAN_TRACK_BLOCKS_TRACKER_START_H

#include "track/state/tracker.h"

/* Finds the allocator and reads the options, the first time. */
void tracker_start(void);
/* Ordinary process: has scrubbing use the fill of an allocator that could not be asked at start-up. */
void tracker_learn_fill(void);
/* Runs `function` so that what it allocates comes from the start-up pool, and is not tracked. */
void tracker_run_as_library(void (*function)(void));

#endif
