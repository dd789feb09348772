/* unjoined_threads: finds the threads that have ended and were never joined or detached, each of which keeps its stack.
 * As under memcheck, such a thread shows as its TLS vector, which pthread_create allocated, being possibly lost.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_UNJOINED_THREADS_H
#define LEAKSCAN_ANALYSE_UNJOINED_THREADS_H

#include "image/image.h"
#include "index/block_source.h"

/* After marking. */
void unjoined_threads_mark(const struct image *image, const struct block_source *blocks, bool is_last);

#endif
