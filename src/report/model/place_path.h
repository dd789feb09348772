/* place_path: a way from something that DWARF may know as a variable to a word of memory. For `item->key` in a
 * register, the root is that register, and there is one offset: that of `key`. Context: ordinary process. Declarations
 * only. */
#ifndef LEAKSCAN_REPORT_MODEL_PLACE_PATH_H
#define LEAKSCAN_REPORT_MODEL_PLACE_PATH_H

#include "common/handoff.h"
#include "report/model/stack.h"

struct place_path {
    /* The instruction at which the path holds, before it runs. With PATH_FROM_GLOBAL, the root's own address. */
    const struct location *location;
    struct handoff_path steps;
    bool holds_pointer; /* Then a variable or field whose type does not suit one is not the place. */
};

#endif
