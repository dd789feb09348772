/* detour: what a detour keeps on the thread's stack. No instruction sets all the registers and jumps too, so
 * a thread whose tracer has died goes back by rt_sigreturn, from a signal frame of our making.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_PLATFORM_AARCH64_DETOUR_H
#define LEAKSCAN_PLATFORM_AARCH64_DETOUR_H

#include "platform/aarch64/saved_state.h"
#include "platform/cpu/detour.h"

enum {
    DETOUR_LONGEST_VECTOR_BYTES = 64, /* No CPU that has been built has longer ones. */
    /* The vectors, the 17 predicates, and the two status registers that ptrace has after those. */
    DETOUR_SVE_BYTES = (ARM_VECTOR_COUNT + 3) * DETOUR_LONGEST_VECTOR_BYTES,
};

struct call_frame {
    struct call_request request;
    _Alignas(ARM_STACK_ALIGNMENT) char message[ARM_SIGINFO_BYTES];
    struct arm_ucontext context;
    struct arm_neon_record neon;
    struct arm_sve_record_head sve; /* Zeros, which end the records, unless the upper parts are in use. */
    char sve_registers[DETOUR_SVE_BYTES];
    struct arm_record_head last;
};

#endif
