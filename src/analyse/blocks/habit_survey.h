/* habit_survey: finds out how the program holds its blocks (scanner/habits.h), and makes reachable those that were
 * possibly lost for no other reason. That reads the live blocks a second time.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_BLOCKS_HABIT_SURVEY_H
#define LEAKSCAN_ANALYSE_BLOCKS_HABIT_SURVEY_H

#include "image/image.h"
#include "index/block_source.h"
#include "scanner/marker.h"

/* Runs after marker_mark(), and sets heap->habits if there are any. Returns 0, or -ENOMEM with the marks unfinished. */
int habit_survey_run(const struct image *image, const struct block_source *blocks, const struct scan_roots *roots,
                     struct scan_heap *heap);

#endif
