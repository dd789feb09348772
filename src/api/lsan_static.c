/* lsan_static: LeakSanitizer's names in the static library. This file is an archive member of its own, which the linker
 * takes only if the program uses one of them. So leakscan_lsan_is_used exists only in such a program.
 * Context: ordinary process. Each function is a jump, and leaves no frame. */
#include "api/lsan_interface.h"

EXPORT const char leakscan_lsan_is_used = 1;

#define X(type, name, parameters, arguments) \
    EXPORT type __lsan_##name parameters;    \
    type __lsan_##name parameters            \
    {                                        \
        return LSAN_NAME(name) arguments;    \
    }
LSAN_FUNCTIONS(X)
#undef X
