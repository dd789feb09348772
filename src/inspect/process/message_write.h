/* message_write: writes to a descriptor of the program's without raising a signal in it.
 * Context: any. */
#ifndef LEAKSCAN_INSPECT_PROCESS_MESSAGE_WRITE_H
#define LEAKSCAN_INSPECT_PROCESS_MESSAGE_WRITE_H

#include <stddef.h>

/* Writes one line that starts with "leakscan: ". A dead pipe raises no signal. */
void message_write(int descriptor, const char *message);
/* Returns 0 or a negative errno. A dead pipe or a file size limit raises no signal. */
int message_write_bytes(int descriptor, const char *bytes, size_t size_bytes);

#endif
