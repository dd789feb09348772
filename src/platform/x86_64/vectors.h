/* vectors: whether the processor has AVX2, and the kernel saves its registers.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_X86_64_VECTORS_H
#define LEAKSCAN_PLATFORM_X86_64_VECTORS_H

#include <stdatomic.h>
#include <stdbool.h>

#include "platform/base/compiler.h"

enum vector_support {
    VECTORS_UNKNOWN,
    VECTORS_ABSENT,
    VECTORS_PRESENT,
};

extern INTERNAL _Atomic int platform_vector_support;

/* CPUID is slow in a virtual machine, so the answer is kept. Tracking asks as it starts, and the command at first use.
 */
bool platform_learn_vectors(void);
/* Goes on as a processor without AVX2 would, so that tests can compare the two. */
void platform_forgo_vectors(void);

static inline bool platform_has_vectors(void)
{
    const int support = atomic_load_explicit(&platform_vector_support, memory_order_relaxed);

    return LIKELY(support == VECTORS_PRESENT) || (support == VECTORS_UNKNOWN && platform_learn_vectors());
}

#endif
