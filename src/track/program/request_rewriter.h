/* request_rewriter: rewrites the client requests in the program and its libraries, so that they call us.
 * Context: start-up, and inside a malloc of the loader's. A library is rewritten before its constructors run. */
#ifndef LEAKSCAN_TRACK_PROGRAM_REQUEST_REWRITER_H
#define LEAKSCAN_TRACK_PROGRAM_REQUEST_REWRITER_H

#include "common/warnings.h"
#include "platform/platform.h"

/* Rewrites what is loaded now, and from now on what the loader adds. */
void request_rewriter_start(platform_request_handler *handler);

/* For a scan: if some requests were left as they are, the check is not the one that the program has asked for. */
void request_rewriter_check(struct warnings *warnings);

/* For a loader that does not call malloc: after dlopen, rewrites what it has loaded. One thread at a time. */
void request_rewriter_catch_up(void);

#endif
