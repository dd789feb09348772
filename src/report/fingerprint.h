/* fingerprint: identifies a call site across builds, by the names of the program's own functions on its stack.
 * Context: ordinary process. Saved reports hold fingerprints, so the rule must not change within a JSON format. */
#ifndef LEAKSCAN_REPORT_FINGERPRINT_H
#define LEAKSCAN_REPORT_FINGERPRINT_H

#include "report/stack.h"

enum {
    FINGERPRINT_NAME_LIMIT = 16
};

struct fingerprint {
    uint64_t value;
    uint64_t names[FINGERPRINT_NAME_LIMIT]; /* A hash of each name, innermost first. There is at least one. */
    size_t name_count;
    uint64_t place; /* A hash of the lines as well: it tells call sites apart, but only within one build. */
};

/* The stack is resolved. */
struct fingerprint fingerprint_of(const struct stack *stack);

#endif
