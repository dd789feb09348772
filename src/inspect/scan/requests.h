/* requests: takes requests for scans from wherever they arise, and runs them one at a time, under the "scan lock". For
 * a request by signal, the handler starts a "supervisor": a short-lived thread of ours that waits for the scan, so that
 * no thread of the program has to.
 * Context: any, signal handlers included. */
#ifndef LEAKSCAN_INSPECT_SCAN_REQUESTS_H
#define LEAKSCAN_INSPECT_SCAN_REQUESTS_H

#include "inspect/scan/request.h"

/* Start-up. `prepare` runs before each scan, under the scan lock. */
void requests_set_up(void (*prepare)(void));

/* From a handler, with every signal blocked. These return at once, and a supervisor sees the scan through. Requests
 * without a client that pile up are merged. */
void requests_post(enum scan_trigger trigger);
void requests_post_for_client(struct scan_client client);
/* For SCAN_TOKEN_SERVE_NEXT. */
void requests_serve_next(void);

/* Scans now, with the calling thread's stack counted from request->caller.registers. The last scan of a process is
 * made once; a second request for it gets the same verdict. */
struct handoff_verdict requests_scan_now(struct scan_request *request);

/* Before exec: waits for the scan that is under way, and keeps posted ones from starting until requests_allow(). */
void requests_hold_back(void);
void requests_allow(void);

/* Before and after a call with which the program gives up rights. When the first returns, no thread or process of ours
 * is left. The second starts again on a scan that this cut short, unless it had a client. */
void requests_withdraw(void);
void requests_resume(void);

void requests_reset_in_child(void);

#endif
