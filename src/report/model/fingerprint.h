/* fingerprint: identifies a call site across builds, by the names of the program's own functions on its stack,
 * or a shape by its size and type.
 * Context: ordinary process. Saved reports hold fingerprints, so a plain name must always give the same one. */
#ifndef LEAKSCAN_REPORT_MODEL_FINGERPRINT_H
#define LEAKSCAN_REPORT_MODEL_FINGERPRINT_H

#include "report/base/table.h"
#include "report/model/stack.h"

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

/* The frames that the fingerprint is made from, innermost first. Returns how many there are. */
size_t fingerprint_list_frames(const struct stack *stack, const struct frame *frames[FINGERPRINT_NAME_LIMIT]);

/* An inlined call of a function that is local to its file may have only its bare name, where another build has the
 * whole. To compare builds, collect those names from both, and count every function of such a name by that alone. */
void fingerprint_collect_bare_names(const struct stack *stack, struct table *names);
struct fingerprint fingerprint_with_bare_names(const struct stack *stack, const struct table *names);

#endif
