/* unjoined_threads: finds the threads that have ended and were never joined or detached, each of which keeps its stack.
 * As under memcheck, such a thread shows as its TLS vector, which pthread_create allocated, being possibly lost.
 * Context: threads stopped, or a snapshot. */
#ifndef LEAKSCAN_INSPECT_UNJOINED_THREADS_H
#define LEAKSCAN_INSPECT_UNJOINED_THREADS_H

#include "inspect/scan.h"

/* A program that goes on may be about to join a thread, so there only one counts that an earlier look has seen. This is
 * that look, and returns whether it saw any for the first time. */
bool unjoined_threads_note_new(void);

/* After marking. */
void unjoined_threads_mark(const struct scan *scan);

#endif
