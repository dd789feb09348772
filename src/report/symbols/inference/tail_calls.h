/* tail_calls: works out which functions ran between two neighbouring frames, and left none of their own.
 * Context: ordinary process.
 *
 * A function that ends in a call may give up its frame and jump. So if a frame's call site names one function, and the
 * next frame is in another, a chain of such "tail calls" has led from the one to the other. Every chain that could have
 * is listed, and what all of them have in common is certain. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_INFERENCE_TAIL_CALLS_H
#define LEAKSCAN_REPORT_SYMBOLS_INFERENCE_TAIL_CALLS_H

#include "report/symbols/inference/code_finder.h"

enum {
    LONGEST_CHAIN = 8
};

struct missing_frames {
    struct location *locations[LONGEST_CHAIN]; /* Innermost first. One whose line is not certain has none. */
    size_t count;
};

/* Both locations have their names. The callee may be the allocator's. */
struct missing_frames tail_calls_between(const struct code_finder *finder, struct arena *scratch,
                                         const struct location *caller, const struct location *callee);

#endif
