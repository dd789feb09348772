/* drop: how the last pointer to a lost block went, as `follow` has seen it.
 * Context: ordinary process. Declarations only. */
#ifndef LEAKSCAN_REPORT_MODEL_DROP_H
#define LEAKSCAN_REPORT_MODEL_DROP_H

#include "common/handoff.h"
#include "report/base/arena.h"
#include "report/model/stack.h"

/* Names one allocation of a run, so that the next run can find it. */
struct allocation_name {
    uint64_t site_key;    /* A hash of the call site that does not depend on where modules are loaded. */
    uint64_t ordinal;     /* How many blocks the site had allocated before. */
    uint32_t num_callers; /* The option, on which the key depends. */
};

/* All the changes that one stack has made to a reference count in one direction, less those that are in pairs. */
struct count_change {
    int64_t by;    /* Their sum. */
    bool is_first; /* It gave the count its first value. */
    bool is_odd;   /* The likeliest to be the reference that nobody gave back. */
    struct stack *stack;
};

/* Rises of a count that were each undone by a fall. */
struct count_pair {
    uint64_t times;
    struct stack *raised;
    struct stack *lowered;
};

/* The end of a pointer that was not the last. */
struct earlier_drop {
    enum drop_way how; /* DROP_OVERWRITTEN or DROP_FREED. */
    struct stack *stack;
};

/* No stack here starts with an allocation function, but for those of a holder: where it was allocated, and where it was
 * freed. */
struct drop {
    enum drop_way how;
    /* Of the store or the free. With DROP_RETURNED it is the last use. With DROP_COUNTED it is whichever of those
     * `pointer_went` says. */
    struct stack *stack;
    enum drop_way pointer_went; /* Equal to `how`, but never DROP_COUNTED. */
    const char *name;           /* Of the variable or field that held the pointer, such as "item->key". May be NULL. */
    const char *doubt;          /* Why the evidence is weak, as a clause without a full stop. NULL if it is not. */
    struct stack *last_use;     /* NULL if `stack` is that, or if it would add nothing. */

    /* With DROP_RETURNED. The one location at which the function that had the pointer decided to return, or called what
     * unwound it. NULL if that function was still running at the scan. */
    struct stack *left;
    bool was_unwound; /* By an exception or longjmp. */

    /* With DROP_FREED. */
    struct stack *holder_allocated;
    uint64_t holder_offset;

    ARENA_LIST(struct earlier_drop) earlier; /* Those since the last use, latest first. */

    /* With DROP_COUNTED. */
    uint64_t count_offset;  /* In the block. */
    const char *count_name; /* Such as "value->references". May be NULL. */
    int64_t final_count;
    bool had_odd_reference;                        /* The pointer at `stack` had it, and need not have been the last. */
    ARENA_LIST(struct count_change) count_changes; /* The odd ones first, and then by time. */
    ARENA_LIST(struct count_pair) count_pairs;     /* Most times first. */

    struct drop_clues *clues; /* From a hand-off, until the stacks are resolved. Then NULL. */
};

#endif
