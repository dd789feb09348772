/* unjoined_threads: finds the threads that have ended and were never joined or detached, each of which keeps its stack.
 * A stack is no heap block, but the thread's TLS vector (glibc's dtv), which pthread_create allocated, is one. As under
 * memcheck, such a thread shows as that block being possibly lost.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_UNJOINED_THREADS_H
#define LEAKSCAN_ANALYSE_UNJOINED_THREADS_H

#include "image/image.h"
#include "index/block_source.h"

/* After marking. */
void unjoined_threads_mark(const struct image *image, const struct block_source *blocks, bool is_last);

#endif
