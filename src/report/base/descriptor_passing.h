/* descriptor_passing: sends a message with a descriptor over a Unix socket that keeps messages whole.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_BASE_DESCRIPTOR_PASSING_H
#define LEAKSCAN_REPORT_BASE_DESCRIPTOR_PASSING_H

#include <stdbool.h>
#include <stddef.h>

/* `descriptor` may be -1 for none. */
bool descriptor_send(int socket, int descriptor, const void *bytes, size_t size);

/* Returns false unless a message of exactly this size came in time. Sets *descriptor, which may be -1. */
bool descriptor_receive(int socket, int timeout_ms, int *descriptor, void *bytes, size_t size);

#endif
