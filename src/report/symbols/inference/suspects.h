/* suspects: gathers the candidates for a block's pointer from the stack that allocated or freed it.
 * Context: ordinary process. Many stacks share their inner frames, so each frame's candidates are kept. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_INFERENCE_SUSPECTS_H
#define LEAKSCAN_REPORT_SYMBOLS_INFERENCE_SUSPECTS_H

#include "report/symbols/inference/candidates.h"
#include "report/symbols/inference/code_finder.h"

enum stack_event {
    EVENT_ALLOCATION,
    EVENT_FREE,
};

struct suspect_search {
    const struct code_finder *finder;
    struct table *known_frames; /* It lasts from search to search. */
    struct arena *scratch;
};

struct suspect {
    const struct candidate *candidate;
    /* Only wrappers lie between its function and the allocator, so that the function has this very block in hand. */
    bool is_direct;
    bool is_argument; /* It is what the allocator was given. */
    bool is_in_library;
};

struct suspects {
    struct suspect *items;
    size_t count;
    bool has_types; /* Some function that has the block in hand has them. */
};

/* Looks at a few frames of a resolved stack, and at none beyond the first in which a struct fits exactly. */
struct suspects suspects_gather(const struct suspect_search *search, const struct stack *stack, enum stack_event event,
                                struct block_facts block);

#endif
