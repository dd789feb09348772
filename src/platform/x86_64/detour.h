/* detour: what a detour keeps on the thread's stack.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_PLATFORM_X86_64_DETOUR_H
#define LEAKSCAN_PLATFORM_X86_64_DETOUR_H

#include "platform/cpu/detour.h"

enum {
    DETOUR_SAVED_REGISTERS = 17
};

struct call_frame {
    struct call_request request;
    uint64_t has_xsave;
    uintptr_t registers[DETOUR_SAVED_REGISTERS];
};

#endif
