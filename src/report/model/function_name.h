/* function_name: hashes the name of a function in any language, less what an optimiser adds to it.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_MODEL_FUNCTION_NAME_H
#define LEAKSCAN_REPORT_MODEL_FUNCTION_NAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct function_name {
    uint64_t whole; /* With its scope, type arguments and parameters. */
    uint64_t bare;  /* Without them: push for "void stack<int>::push<long>(long) const". The same for a plain name. */
    bool is_qualified; /* It has a scope or parameters. */
};

/* `function` is demangled. */
struct function_name function_name_of(const char *function);

/* Where its bare name starts, and how long that is. */
const char *function_name_find_bare(const char *function, size_t *length);

#endif
