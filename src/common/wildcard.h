/* wildcard: memcheck's patterns, in which * is any run of bytes and ? is any one.
 * Context: any. Allocates nothing. Time is at worst the product of the two lengths. */
#ifndef LEAKSCAN_COMMON_WILDCARD_H
#define LEAKSCAN_COMMON_WILDCARD_H

#include <stdbool.h>
#include <stddef.h>

/* Whether the pattern covers the whole of `text`. */
bool wildcard_matches(const char *pattern, size_t pattern_length, const char *text);

/* Whether one of the patterns, which have commas between them, covers the path or its last component. */
bool wildcard_list_matches_path(const char *patterns, const char *path);

/* What follows the last slash, or the whole path. */
const char *path_last_component(const char *path);

#endif
