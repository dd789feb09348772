/* scan: the steps of one scan, and which process takes each. The scan process stops the threads. If no thread of the
 * program waits for the result, it forks a "snapshot" and lets the threads go, and that copy marks and reports.
 * Otherwise it marks "in place", while they stand still. docs/architecture.md has a picture.
 * Context: every signal is blocked. Until the threads resume, only system calls and lock-free reads. */
#ifndef LEAKSCAN_INSPECT_SCAN_SCAN_H
#define LEAKSCAN_INSPECT_SCAN_SCAN_H

#include "inspect/scan/request.h"

#define SCAN_ABANDONED UINT32_C(1)

/* Stops the threads, marks and reports, in a scan process if one can be made. The caller holds the scan lock and
 * has every signal blocked. The verdict of a scan that was abandoned has SCAN_ABANDONED for its magic. */
struct handoff_verdict scan_carry_out(const struct scan_request *request);

#endif
