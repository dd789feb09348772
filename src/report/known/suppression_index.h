/* suppression_index: finds the entry that matches a stack without trying them all.
 * Context: ordinary process.
 *
 * Each entry is filed under the rarest run of four bytes among those that a matching stack must contain. A stack's
 * candidates are the entries filed under the runs in its names, which are worked out once for each name. */
#ifndef LEAKSCAN_REPORT_KNOWN_SUPPRESSION_INDEX_H
#define LEAKSCAN_REPORT_KNOWN_SUPPRESSION_INDEX_H

#include "report/known/suppression.h"

struct suppression_index;

/* The list must outlive the index, which lives in `arena`. */
struct suppression_index *suppression_index_build(struct arena *arena, const struct suppression_list *list,
                                                  size_t num_callers);

/* Returns the last loaded entry that matches the resolved stack and the kind, or NULL. LeakSanitizer's entries win,
 * since they cover more. */
struct suppression *suppression_index_find(struct suppression_index *index, const struct stack *stack,
                                           enum leak_kind kind);

#endif
