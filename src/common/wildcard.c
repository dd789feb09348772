#include "common/wildcard.h"

#include <string.h>

/* Only the latest star is ever retried: whatever an earlier one could have taken, the latest can take instead. */
bool wildcard_matches(const char *pattern, size_t pattern_length, const char *text)
{
    const char *end = pattern + pattern_length;
    const char *after_star = NULL;
    const char *star_text = NULL;

    while (*text != '\0') {
        if (pattern < end && *pattern == '*') {
            after_star = ++pattern;
            star_text = text;
        } else if (pattern < end && (*pattern == '?' || *pattern == *text)) {
            pattern++;
            text++;
        } else if (after_star != NULL) {
            pattern = after_star;
            text = ++star_text;
        } else {
            return false;
        }
    }
    while (pattern < end && *pattern == '*')
        pattern++;
    return pattern == end;
}

bool wildcard_list_matches_path(const char *patterns, const char *path)
{
    const char *name = path_last_component(path);

    for (;;) {
        size_t length = strcspn(patterns, ",");

        if (wildcard_matches(patterns, length, path) || wildcard_matches(patterns, length, name))
            return true;
        if (patterns[length] == '\0')
            return false;
        patterns += length + 1;
    }
}

const char *path_last_component(const char *path)
{
    const char *slash = strrchr(path, '/');

    return slash != NULL ? slash + 1 : path;
}
