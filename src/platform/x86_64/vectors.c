#include "platform/x86_64/vectors.h"

#include <cpuid.h>
#include <immintrin.h>

enum {
    XCR0_SAVES_YMM = 0x6
};

_Atomic int platform_vector_support;

__attribute__((target("xsave"))) bool platform_learn_vectors(void)
{
    unsigned eax, ebx, ecx, edx;
    const bool is_present = __get_cpuid(1, &eax, &ebx, &ecx, &edx) && (ecx & bit_OSXSAVE) && (ecx & bit_POPCNT) &&
                            (_xgetbv(0) & XCR0_SAVES_YMM) == XCR0_SAVES_YMM &&
                            __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) && (ebx & bit_AVX2);

    platform_vector_support = is_present ? VECTORS_PRESENT : VECTORS_ABSENT;
    return is_present;
}

void platform_forgo_vectors(void)
{
    platform_vector_support = VECTORS_ABSENT;
}
