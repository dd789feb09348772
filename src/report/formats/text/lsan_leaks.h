/* lsan_leaks: groups the lost blocks as LeakSanitizer does. A block is an "indirect leak" if another lost block points
 * to it, and otherwise a "direct" one. So unlike our kinds, a cycle has no direct member.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_LSAN_LEAKS_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_LSAN_LEAKS_H

#include "report/model/lost_blocks.h"

/* The direct blocks of one stack, or the indirect ones. */
struct lsan_leak {
    const struct stack *stack; /* Resolved. NULL if none of its records is to be printed. */
    bool is_indirect;
    struct handoff_count count;
    size_t number;                                /* In the order in which they were met. */
    ARENA_LIST(const struct lost_block *) blocks; /* Only if they were asked for. */
};

struct lsan_leaks {
    ARENA_LIST(struct lsan_leak *) list; /* Direct ones first, and then the largest. */
    struct handoff_count total;
};

/* Takes the blocks of the records that are shown or are errors. */
struct lsan_leaks lsan_leaks_collect(struct arena *arena, const struct report *report, bool with_blocks);

#endif
