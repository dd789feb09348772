/* later_pages: reads the roots that were not copied while the process stood still: a mapped file's pages that are on
 * disk, and shared memory beyond a limit. They can only turn lost blocks into live ones, so they wait until some block
 * looks lost.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_COPY_LATER_PAGES_H
#define LEAKSCAN_OUTSIDE_COPY_LATER_PAGES_H

#include "outside/process/target.h"

/* As fetch_stored in struct dump, with the target for its source. */
int later_pages_fetch(void *target, struct dump *dump, struct list *fetched);

#endif
