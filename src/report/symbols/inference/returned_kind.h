/* returned_kind: says whether a function leaves a pointer in the registers for its result.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_INFERENCE_RETURNED_KIND_H
#define LEAKSCAN_REPORT_SYMBOLS_INFERENCE_RETURNED_KIND_H

#include "report/symbols/entries/entry.h"

enum returned_kind {
    RETURNS_UNKNOWN, /* Also for a 64-bit integer, which may be a pointer that was cast. */
    RETURNS_NO_POINTER,
    RETURNS_POINTER, /* Or a struct that fits in the registers and may hold one. */
};

enum returned_kind returned_kind_of(struct entry function);

#endif
