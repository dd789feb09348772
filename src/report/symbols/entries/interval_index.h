/* interval_index: finds the innermost of many address ranges that holds an address.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_ENTRIES_INTERVAL_INDEX_H
#define LEAKSCAN_REPORT_SYMBOLS_ENTRIES_INTERVAL_INDEX_H

#include "report/base/arena.h"

#include <stdint.h>

struct interval {
    uint64_t start;
    uint64_t end;
    uint64_t value;                   /* Of equal ranges, the one with the greatest value counts as innermost. */
    const struct interval *enclosing; /* The nearest earlier range that is still open at `start`. */
};

struct interval_index {
    struct interval *items;
    size_t count;
};

/* Empty ranges are left out, and so are those at address 0, where linkers put the code that they discard. */
void interval_index_add(struct arena *arena, struct interval_index *index, uint64_t start, uint64_t end,
                        uint64_t value);

/* Call once, after adding and before finding. */
void interval_index_finish(struct interval_index *index);

const struct interval *interval_index_find(const struct interval_index *index, uint64_t address);

#endif
