/* holder_type: works out what a freed block was, and so the name of a pointer in it, with no register known.
 * Context: ordinary process.
 *
 * A pointer in scope at the free, to a struct of the block's size, is likely to be the block's. The more else could
 * explain it, the more support is asked of the types that were in scope at the allocation. */
#ifndef LEAKSCAN_REPORT_SYMBOLS_INFERENCE_HOLDER_TYPE_H
#define LEAKSCAN_REPORT_SYMBOLS_INFERENCE_HOLDER_TYPE_H

#include "report/symbols/inference/suspects.h"

enum holder_kind {
    HOLDER_UNKNOWN,
    HOLDER_STRUCT,
    HOLDER_ARRAY, /* Or the pointer was in a struct's flexible array. */
    HOLDER_ARENA, /* The pointer was among the raw bytes that follow a header. */
};

struct holder_type {
    enum holder_kind kind;
    const struct candidate *candidate; /* NULL unless its struct is known. */
    const char *field;                 /* "account->address" or "struct account.address", in raw bytes. May be NULL. */
};

struct holder_type holder_type_infer(const struct suspect_search *search, const struct stack *allocated,
                                     const struct stack *freed, struct block_facts block);

#endif
