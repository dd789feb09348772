/* message: puts our own messages to the user into words.
 * Context: any. */
#ifndef LEAKSCAN_COMMON_MESSAGE_H
#define LEAKSCAN_COMMON_MESSAGE_H

#include "common/bounded_text.h"

/* Adds "WHAT (ERRNO); CONSEQUENCE". `error` is a negative errno, or 0 to leave that part out. */
void message_compose(struct bounded_text *text, const char *what, int error, const char *consequence);
/* Adds a user's text, with '?' for each control character. */
void message_add_printable(struct bounded_text *text, const char *string);
#endif
