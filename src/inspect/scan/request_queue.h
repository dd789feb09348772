/* request_queue: the scans that signals have asked for, and that have not begun.
 * Context: any, signal handlers included. Takes no lock; only one thread takes requests at a time. */
#ifndef LEAKSCAN_INSPECT_SCAN_REQUEST_QUEUE_H
#define LEAKSCAN_INSPECT_SCAN_REQUEST_QUEUE_H

#include "inspect/scan/request.h"

void request_queue_add(enum scan_trigger trigger);
/* A client that finds no room asks again. */
void request_queue_add_client(struct scan_client client);
bool request_queue_is_empty(void);
/* Sets the trigger and the client. Returns false if there is none. */
bool request_queue_take(struct scan_request *request);
void request_queue_clear(void);

#endif
