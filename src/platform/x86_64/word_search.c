#include "platform/cpu/word_search.h"

#include <immintrin.h>
#include <string.h>

#include "platform/base/compiler.h"
#include "platform/cpu/single_words.h"
#include "platform/x86_64/machine.h"

#define WITH_AVX2 __attribute__((target("avx2,popcnt")))

enum {
    LANES = sizeof(__m256i) / WORD_BYTES,
    VECTORS_IN_STRIDE = PLATFORM_STRIDE_BYTES / sizeof(__m256i),
    /* From 2 KiB on, memset uses `rep stosb`, which takes as long to start as vectors take for that much. */
    LONGEST_ZEROED_IN_VECTORS = 8192,
};

/* For each set of lanes, the halves of words to take so that those lanes come first. */
#define FIRST(a, b, c, d)                                                                      \
    {                                                                                          \
        2 * (a), 2 * (a) + 1, 2 * (b), 2 * (b) + 1, 2 * (c), 2 * (c) + 1, 2 * (d), 2 * (d) + 1 \
    }
static const _Alignas(sizeof(__m256i)) int32_t lanes_first[1 << LANES][2 * LANES] = {
    FIRST(0, 0, 0, 0), FIRST(0, 0, 0, 0), FIRST(1, 0, 0, 0), FIRST(0, 1, 0, 0), FIRST(2, 0, 0, 0), FIRST(0, 2, 0, 0),
    FIRST(1, 2, 0, 0), FIRST(0, 1, 2, 0), FIRST(3, 0, 0, 0), FIRST(0, 3, 0, 0), FIRST(1, 3, 0, 0), FIRST(0, 1, 3, 0),
    FIRST(2, 3, 0, 0), FIRST(0, 2, 3, 0), FIRST(1, 2, 3, 0), FIRST(0, 1, 2, 3),
};

/* AVX2 compares only signed numbers, so both sides get their top bit flipped. */
ALWAYS_INLINE WITH_AVX2 __m256i lie_in(struct address_range range, __m256i words)
{
    const uint64_t top = UINT64_C(1) << 63;

    return _mm256_cmpgt_epi64(_mm256_set1_epi64x((int64_t)((range.end - range.start) ^ top)),
                              _mm256_sub_epi64(words, _mm256_set1_epi64x((int64_t)(range.start ^ top))));
}

/* `count` is a multiple of LANES. */
static WITH_AVX2 size_t select_in_vectors(const struct word_filter *filter, const char *bytes, size_t count,
                                          uintptr_t place, uintptr_t *values, uintptr_t *places)
{
    const struct word_filter copy = *filter;
    const __m256i mask = _mm256_set1_epi64x((int64_t)copy.mask);
    __m256i addresses = _mm256_add_epi64(_mm256_set1_epi64x((int64_t)place),
                                         _mm256_setr_epi64x(0, WORD_BYTES, 2 * WORD_BYTES, 3 * WORD_BYTES));
    size_t passed = 0;

    for (const char *end = bytes + count * WORD_BYTES; bytes < end; bytes += sizeof(__m256i)) {
        const __m256i words = _mm256_and_si256(_mm256_loadu_si256((const __m256i_u *)bytes), mask);
        const __m256i passing = _mm256_andnot_si256(lie_in(copy.hole, words), lie_in(copy.wanted, words));
        const unsigned lanes = (unsigned)_mm256_movemask_pd(_mm256_castsi256_pd(passing));
        const __m256i order = _mm256_load_si256((const __m256i *)lanes_first[lanes]);

        _mm256_storeu_si256((__m256i_u *)(values + passed), _mm256_permutevar8x32_epi32(words, order));
        _mm256_storeu_si256((__m256i_u *)(places + passed), _mm256_permutevar8x32_epi32(addresses, order));
        passed += (size_t)__builtin_popcount(lanes);
        addresses = _mm256_add_epi64(addresses, _mm256_set1_epi64x(sizeof(__m256i)));
    }
    _mm256_zeroall();
    return passed;
}

size_t platform_select_words(const struct word_filter *filter, const void *bytes, size_t count, uintptr_t first_place,
                             uintptr_t *values, uintptr_t *places)
{
    const size_t done = platform_has_vectors() ? align_down(count, LANES) : 0;
    const size_t passed = done > 0 ? select_in_vectors(filter, bytes, done, first_place, values, places) : 0;

    return passed + select_singly(filter, (const char *)bytes + done * WORD_BYTES, count - done,
                                  first_place + done * WORD_BYTES, values + passed, places + passed);
}

ALWAYS_INLINE WITH_AVX2 bool is_stride_zero(const __m256i_u *vectors)
{
    __m256i bits = _mm256_setzero_si256();

#pragma GCC unroll 8
    for (size_t i = 0; i < VECTORS_IN_STRIDE; i++)
        bits = _mm256_or_si256(bits, _mm256_loadu_si256(vectors + i));
    return _mm256_testz_si256(bits, bits);
}

static WITH_AVX2 uintptr_t find_nonzero_in_vectors(struct address_range range)
{
    while (range.start < range.end && is_stride_zero((const __m256i_u *)range.start))
        range.start += PLATFORM_STRIDE_BYTES;
    _mm256_zeroall();
    return range.start;
}

uintptr_t platform_find_nonzero(struct address_range range)
{
    return platform_has_vectors() ? find_nonzero_in_vectors(range) : find_singly(range, UINTPTR_MAX, UINTPTR_MAX);
}

/* The first vector and the last stride may overlap the aligned strides between them. */
static WITH_AVX2 void zero_in_vectors(struct address_range range)
{
    const uintptr_t last = range.end - PLATFORM_STRIDE_BYTES;

    _mm256_storeu_si256((__m256i_u *)range.start, _mm256_setzero_si256());
    for (uintptr_t place = align_down(range.start, sizeof(__m256i)) + sizeof(__m256i);;
         place += PLATFORM_STRIDE_BYTES) {
        __m256i_u *vectors = (__m256i_u *)lower_of(place, last);

        if (!is_stride_zero(vectors)) {
#pragma GCC unroll 8
            for (size_t i = 0; i < VECTORS_IN_STRIDE; i++)
                _mm256_storeu_si256(vectors + i, _mm256_setzero_si256());
        }
        if (place >= last)
            break;
    }
    _mm256_zeroall();
}

void platform_zero_bytes(struct address_range range)
{
    const size_t size_bytes = range.end - range.start;

    if (size_bytes >= PLATFORM_STRIDE_BYTES && size_bytes <= LONGEST_ZEROED_IN_VECTORS && platform_has_vectors())
        zero_in_vectors(range);
    else
        memset((void *)range.start, 0, size_bytes);
}

/* Taking 1 from a word makes zero the highest of all. Then only the upper half of the lowest word matters. */
ALWAYS_INLINE WITH_AVX2 bool has_stride_address(const __m256i_u *vectors)
{
    const __m256i ones = _mm256_set1_epi64x(-1);
    __m256i least = ones;

#pragma GCC unroll 8
    for (size_t i = 0; i < VECTORS_IN_STRIDE; i++)
        least = _mm256_min_epu32(least, _mm256_add_epi64(_mm256_loadu_si256(vectors + i), ones));

    const __m256i is_low = _mm256_cmpeq_epi64(_mm256_srli_epi64(least, ADDRESS_BITS), _mm256_setzero_si256());

    return !_mm256_testz_si256(is_low, is_low);
}

static WITH_AVX2 uintptr_t find_address_in_vectors(struct address_range range)
{
    while (range.start < range.end && !has_stride_address((const __m256i_u *)range.start))
        range.start += PLATFORM_STRIDE_BYTES;
    _mm256_zeroall();
    return range.start;
}

uintptr_t platform_find_address(struct address_range range)
{
    return platform_has_vectors() ? find_address_in_vectors(range)
                                  : find_singly(range, UINTPTR_MAX, (uintptr_t)1 << ADDRESS_BITS);
}
