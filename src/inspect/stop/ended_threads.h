/* ended_threads: the threads that have ended, and whose stacks libc still keeps.
 * Context: threads stopped. */
#ifndef LEAKSCAN_INSPECT_STOP_ENDED_THREADS_H
#define LEAKSCAN_INSPECT_STOP_ENDED_THREADS_H

#include "image/image.h"

/* A running program may be about to join a thread that has just ended. So before exit, a thread counts as unjoined only
 * if it was noted earlier and still is. This notes them, and returns whether any is new. */
bool ended_threads_note_unjoined(void);

/* Fills in the image's ended threads. Returns 0 or -ENOMEM. */
int ended_threads_collect(struct image *image);

#endif
