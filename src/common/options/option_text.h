/* option_text: reads and writes options as they stand in LEAKSCAN.
 * Context: any. Allocates nothing, and uses neither stdio nor the locale. */
#ifndef LEAKSCAN_COMMON_OPTIONS_OPTION_TEXT_H
#define LEAKSCAN_COMMON_OPTIONS_OPTION_TEXT_H

#include "common/options/options.h"

void options_set_defaults(struct options *options);

/* Applies the items of one source, written as in LEAKSCAN. Returns 0, or -EINVAL with a message that names the
 * cause and what to do, without the "leakscan: " prefix. */
int options_parse_text(struct options *options, const char *text, char message[OPTIONS_MESSAGE_SIZE]);

/* Applies one item. `value` is NULL for a bare name. Returns as options_parse_text() does. */
int options_apply(struct options *options, const char *name, const char *value, char message[OPTIONS_MESSAGE_SIZE]);

/* Appends to `text` the items of `source`, less the origin-* options (see options.h). Returns 0, -ENOSPC, or -EINVAL
 * for broken quoting. */
int options_append_without_origin(char *text, size_t capacity, const char *source);

/* Appends one item to the NUL-terminated `text`, quoted so that options_parse_text() reads back exactly `value`.
 * A NULL value gives a bare name. Returns 0, or -ENOSPC with `text` as it was. */
int options_append_item(char *text, size_t capacity, const char *name, const char *value);

#endif
