/* other_allocators: the names that mimalloc and tcmalloc have for their functions beside the standard ones. They are
 * too many to intercept, and intercepting some would show us blocks without their frees, so we only warn of them.
 * Context: any. */
#ifndef LEAKSCAN_LIBC_OTHER_ALLOCATORS_H
#define LEAKSCAN_LIBC_OTHER_ALLOCATORS_H

#include "common/bounded_text.h"

#define ALLOCATORS_OWN_PREFIXES                                                                                     \
    "mi_malloc", "mi_zalloc", "mi_calloc", "mi_realloc", "mi_strdup", "mi_new", "mi_free", "mi_heap_", "tc_malloc", \
        "tc_calloc", "tc_new", "tc_realloc", "tc_memalign", "tc_free"

static inline bool is_allocators_own_name(const char *name)
{
    static const char *const prefixes[] = { ALLOCATORS_OWN_PREFIXES };

    for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
        if (starts_with(name, prefixes[i]))
            return true;
    return false;
}

#endif
