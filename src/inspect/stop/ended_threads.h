/* ended_threads: the threads that have ended, and whose stacks libc still keeps.
 * Context: threads stopped. */
#ifndef LEAKSCAN_INSPECT_STOP_ENDED_THREADS_H
#define LEAKSCAN_INSPECT_STOP_ENDED_THREADS_H

#include "image/image.h"

/* A program that goes on may be about to join a thread, so there only one counts as unjoined that an earlier look has
 * seen. This is that look, and returns whether it saw any for the first time. */
bool ended_threads_note_unjoined(void);

/* Fills in the image's ended threads. Returns 0 or -ENOMEM. */
int ended_threads_collect(struct image *image);

#endif
