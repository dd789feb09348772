/* requested_checks: the leak checks that client requests ask for, and their counts.
 * Context: ordinary process. */
#ifndef LEAKSCAN_API_MEMCHECK_REQUESTED_CHECKS_H
#define LEAKSCAN_API_MEMCHECK_REQUESTED_CHECKS_H

#include "common/handoff.h"
#include "platform/platform.h"

/* `options` are for this check alone, written as in LEAKSCAN. `context` is the request's. */
void requested_checks_run(enum request_kind kind, const char *options, const void *context);

/* Stores the last check's lost, possibly lost, reachable and suppressed bytes or blocks at the four addresses. */
void requested_checks_count(const uintptr_t places[4], bool counts_blocks);

#endif
