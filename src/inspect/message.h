/* message: our own messages to the user.
 * Context: any. */
#ifndef LEAKSCAN_INSPECT_MESSAGE_H
#define LEAKSCAN_INSPECT_MESSAGE_H

#include "common/bounded_text.h"

/* Adds "WHAT (ERRNO); CONSEQUENCE". `error` is a negative errno, or 0 to leave that part out. */
void message_compose(struct bounded_text *text, const char *what, int error, const char *consequence);
/* Adds a user's text, with '?' for each control character. */
void message_add_printable(struct bounded_text *text, const char *string);
/* Writes one line that starts with "leakscan: ". A dead pipe raises no signal. */
void message_write(int descriptor, const char *message);
/* Returns 0 or a negative errno. A dead pipe or a file size limit raises no signal. */
int message_write_bytes(int descriptor, const char *bytes, size_t size_bytes);

#endif
