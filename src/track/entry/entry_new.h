/* entry_new: C++'s operators new and delete, under their linker names.
 * Context: inside malloc. Exceptions pass through these frames, so no state is held across a call that may throw.
 *
 * The operators of the C++ runtime, jemalloc, tcmalloc and mimalloc all come down to malloc and free, so ours go
 * straight there, and call theirs only after a failure, for the new_handler and bad_alloc. A program or library that
 * replaces an operator may do anything, so then ours step aside and what it takes from malloc is tracked. */
#ifndef LEAKSCAN_TRACK_ENTRY_ENTRY_NEW_H
#define LEAKSCAN_TRACK_ENTRY_ENTRY_NEW_H

#include <stdint.h>

#include "platform/platform.h"

/* Every form takes at most three word-sized arguments, so one type can forward them all. */
typedef void *operator_function(uintptr_t first, uintptr_t second, uintptr_t third);

#define NEW_OPERATORS(X)                                             \
    X(_Znwm, NEW, false)                                             \
    X(_Znam, NEW_ARRAY, false)                                       \
    X(_ZnwmRKSt9nothrow_t, NEW_NOTHROW, false)                       \
    X(_ZnamRKSt9nothrow_t, NEW_ARRAY_NOTHROW, false)                 \
    X(_ZnwmSt11align_val_t, NEW_ALIGNED, true)                       \
    X(_ZnamSt11align_val_t, NEW_ARRAY_ALIGNED, true)                 \
    X(_ZnwmSt11align_val_tRKSt9nothrow_t, NEW_ALIGNED_NOTHROW, true) \
    X(_ZnamSt11align_val_tRKSt9nothrow_t, NEW_ARRAY_ALIGNED_NOTHROW, true)

#define DELETE_OPERATORS(X)                    \
    X(_ZdlPv, , )                              \
    X(_ZdaPv, , )                              \
    X(_ZdlPvm, , )                             \
    X(_ZdaPvm, , )                             \
    X(_ZdlPvRKSt9nothrow_t, , )                \
    X(_ZdaPvRKSt9nothrow_t, , )                \
    X(_ZdlPvSt11align_val_t, , )               \
    X(_ZdaPvSt11align_val_t, , )               \
    X(_ZdlPvmSt11align_val_t, , )              \
    X(_ZdaPvmSt11align_val_t, , )              \
    X(_ZdlPvSt11align_val_tRKSt9nothrow_t, , ) \
    X(_ZdaPvSt11align_val_tRKSt9nothrow_t, , )

#define X(symbol, function, is_aligned) EXPORT operator_function symbol;
NEW_OPERATORS(X)
DELETE_OPERATORS(X)
#undef X

#endif
