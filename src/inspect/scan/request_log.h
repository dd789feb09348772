/* request_log: what the process's client requests have come to so far. Their errors count at exit too.
 * Context: guarded by the scan lock. Reading needs none. */
#ifndef LEAKSCAN_INSPECT_SCAN_REQUEST_LOG_H
#define LEAKSCAN_INSPECT_SCAN_REQUEST_LOG_H

#include "inspect/scan/request.h"

/* For the hand-off of a scan that is about to run. */
struct handoff_requests request_log_recall(const struct scan_request *request);

void request_log_add(const struct scan_request *request, const struct handoff_verdict *verdict);

/* The program has turned its check at exit off, so that is no failure. */
void request_log_add_waiver(void);

/* A check that was incomplete counts as one error here, since the program has no other way to hear of it. */
uint64_t request_log_count_errors(void);

/* Of the last check that a request has asked for. */
const struct handoff_verdict *request_log_last_verdict(void);

#endif
