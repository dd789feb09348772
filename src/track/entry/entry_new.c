#include "track/entry/entry_new.h"

#include <stdlib.h>

#include "index/records.h"
#include "scanner/heuristics.h"
#include "track/blocks/live_blocks.h"
#include "track/blocks/tracker_start.h"
#include "track/entry/entry_malloc.h"
#include "track/entry/interpose.h"
#include "track/program/linkage.h"
#include "track/program/loaded_object.h"
#include "track/state/sampler.h"

enum operator_form {
#define X(symbol, function, is_aligned) FORM##symbol,
    NEW_OPERATORS(X)
    DELETE_OPERATORS(X)
#undef X
        FORM_COUNT
};

static const char *const symbols[FORM_COUNT] = {
#define X(symbol, function, is_aligned) #symbol,
    NEW_OPERATORS(X) DELETE_OPERATORS(X)
#undef X
};

static operator_function *forward_to[FORM_COUNT];
static bool is_direct[FORM_COUNT]; /* False before start-up. */

static void set_up(void)
{
    const struct address_range runtime = loaded_object_span(linkage_find_operator("_ZSt15get_new_handlerv", NULL));
    bool is_any_replaced = false;

    for (int form = 0; form < FORM_COUNT; form++) {
        is_any_replaced |= linkage_find_ahead(symbols[form]) != NULL;
        /* Most C programs have no operators, and every failed lookup costs start-up time. */
        if (form > 0 && forward_to[0] == NULL)
            continue;
        forward_to[form] = (operator_function *)linkage_find_operator(symbols[form], NULL);
        is_direct[form] = range_contains(runtime_layout.allocator, (uintptr_t)forward_to[form]);
        is_any_replaced |=
            forward_to[form] != NULL && !is_direct[form] && !range_contains(runtime, (uintptr_t)forward_to[form]);
    }
    tracker.own_operator_new = linkage_find_ahead("_Znwm");
    if (tracker.own_operator_new == NULL && !is_direct[FORM_Znwm] &&
        !range_contains(runtime, (uintptr_t)forward_to[FORM_Znwm]))
        tracker.own_operator_new = (void *)forward_to[FORM_Znwm];
    for (int form = 0; form < FORM_COUNT; form++)
        is_direct[form] |= forward_to[form] == NULL || !is_any_replaced;
}
LINKAGE_START_HOOK(set_up);

static bool must_forward(enum operator_form form)
{
    tracker_start();
    return !is_direct[form] && forward_to[form] != NULL;
}

/* After malloc has failed: the real operator calls the new_handler until it succeeds or throws. It may or may not have
 * used our malloc, so any record of the block is dropped before ours is added. */
static NOINLINE void *retry(enum operator_form form, enum allocation_function function, size_t size, uintptr_t second,
                            uintptr_t third, const struct caller *caller)
{
    operator_function *real = forward_to[form];

    if (real == NULL)
        real = (operator_function *)linkage_find_operator(symbols[form], (const void *)caller->return_address);
    if (real == NULL && strstr(symbols[form], "nothrow") == NULL)
        abort();

    void *block = real != NULL ? real(size, second, third) : NULL;
    if (block == NULL)
        return NULL;
    live_blocks_remove(block, caller);

    const struct operation operation = operation_begin(&program_allocator, function, size, caller);
    return live_blocks_end_operation(&operation, block, size, 0);
}

/* The pointer from new T[0] lies just past its block (see scanner/heuristics.h). glibc has a chunk header there, but
 * other allocators have the next block, which the pointer would keep alive instead. So under those such a block is
 * given one spare byte. Not when attached: after a detach, the allocator's sized delete would be told the wrong size.
 */
ALWAYS_INLINE bool may_be_empty_array(enum allocation_function function, size_t size)
{
    return allocates_array(function) && UNLIKELY(runtime_layout.allocator.start != 0) &&
           heuristics_fits_empty_array(size) && !tracker.is_attached;
}

static NOINLINE void *allocate_with_gap(size_t alignment, size_t size, enum allocation_function function,
                                        const struct caller *caller)
{
    const struct operation operation = operation_begin(&program_allocator, function, size, caller);
    void *block =
        alignment != 0 ? operation.allocator->memalign(alignment, size + 1) : operation.allocator->malloc(size + 1);

    return live_blocks_end_operation(&operation, block, size, 0);
}

#define X(symbol, function, is_aligned)                                                                        \
    void *INTERPOSED(symbol)(uintptr_t size, uintptr_t second, uintptr_t third)                                \
    {                                                                                                          \
        if (UNLIKELY(!is_direct[FORM##symbol]) && must_forward(FORM##symbol))                                  \
            return forward_to[FORM##symbol](size, second, third);                                              \
                                                                                                               \
        void *block =                                                                                          \
            may_be_empty_array(FUNCTION_##function, size)                                                      \
                ? allocate_with_gap((is_aligned) ? second : 0, size, FUNCTION_##function, THIS_CALLER())       \
            : !(is_aligned) && sampler_passes_allocation(size, THIS_CALLER()) ? program_allocator.malloc(size) \
            : (is_aligned)                                                                                     \
                ? entry_allocate_aligned(&program_allocator, second, size, FUNCTION_##function, THIS_CALLER()) \
                : entry_allocate(size, FUNCTION_##function, THIS_CALLER());                                    \
        if (UNLIKELY(block == NULL))                                                                           \
            block = retry(FORM##symbol, FUNCTION_##function, size, second, third, THIS_CALLER());              \
        return sampler_is_on() ? block : platform_wipe_traces(block);                                          \
    }
NEW_OPERATORS(X)
#undef X

#define X(symbol, function, is_aligned)                                          \
    void *INTERPOSED(symbol)(uintptr_t block, uintptr_t second, uintptr_t third) \
    {                                                                            \
        if (UNLIKELY(!is_direct[FORM##symbol]))                                  \
            return delete_slowly(FORM##symbol, block, second, third);            \
        if (sampler_passes_free((void *)block)) {                                \
            program_allocator.free((void *)block);                               \
            return NULL;                                                         \
        }                                                                        \
        if (LIKELY(live_blocks_remove_quickly((void *)block)))                   \
            program_allocator.free((void *)block);                               \
        else if (block != 0)                                                     \
            entry_release((void *)block, THIS_CALLER());                         \
        return platform_wipe_traces(NULL);                                       \
    }

static NOINLINE void *delete_slowly(enum operator_form form, uintptr_t block, uintptr_t second, uintptr_t third)
{
    if (must_forward(form))
        return forward_to[form](block, second, third);
    if (block != 0)
        entry_release((void *)block, THIS_CALLER());
    return platform_wipe_traces(NULL);
}

DELETE_OPERATORS(X)
#undef X
