/* wrapper: recognises the functions that allocate for their callers, as xmalloc and g_strdup do. The name of such a
 * "wrapper" says nothing of what a block is for.
 * Context: ordinary process. The verdict depends on the function alone, so it holds from run to run. */
#ifndef LEAKSCAN_REPORT_MODEL_WRAPPER_H
#define LEAKSCAN_REPORT_MODEL_WRAPPER_H

#include <stdbool.h>

enum wrapper_verdict {
    WRAPPER_BY_NAME, /* Nothing more is known. */
    WRAPPER_YES,
    WRAPPER_NO,
};

/* What debug information says of a function. */
struct function_signature {
    bool is_known; /* It gives some type, which one with only line tables never does. */
    bool returns_void_pointer;
    bool returns_char_pointer;
    bool takes_size; /* It has a parameter of the same type as size_t. */
};

/* `function` is demangled, or NULL. */
bool wrapper_has_name(const char *function);

/* Gives WRAPPER_BY_NAME where the signature is not known, or agrees with the name. */
enum wrapper_verdict wrapper_judge(const char *function, struct function_signature signature);

#endif
