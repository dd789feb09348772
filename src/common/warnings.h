/* warnings: what a scan has to say about itself, and whether that leaves the check incomplete.
 * Context: any. Allocates nothing, so that running out of memory can be reported. */
#ifndef LEAKSCAN_COMMON_WARNINGS_H
#define LEAKSCAN_COMMON_WARNINGS_H

#include <stdbool.h>
#include <stddef.h>

enum {
    MOST_WARNINGS = 8,
    WARNING_BYTES = 512,
};

struct warnings {
    bool is_incomplete;
    size_t count;
    char texts[MOST_WARNINGS][WARNING_BYTES];
};

/* A text that is there already is not repeated. Once the list is full, each new one replaces the last. */
void warnings_add_text(struct warnings *warnings, const char *warning);
/* Adds "WHAT (ERRNO); CONSEQUENCE". `error` is a negative errno, or 0 to leave that part out. */
void warnings_add(struct warnings *warnings, const char *what, int error, const char *consequence);
/* Likewise, for a problem that leaves the check incomplete. */
void warnings_fail(struct warnings *warnings, const char *what, int error, const char *consequence);

#endif
