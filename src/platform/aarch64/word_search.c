/* Integer code throughout: a pair of general registers loads as much as a NEON register. */
#include "platform/cpu/word_search.h"

#include "platform/aarch64/machine.h"
#include "platform/cpu/single_words.h"

size_t platform_select_words(const struct word_filter *filter, const void *bytes, size_t count, uintptr_t first_place,
                             uintptr_t *values, uintptr_t *places)
{
    return select_singly(filter, bytes, count, first_place, values, places);
}

static bool is_stride_zero(const char *stride)
{
    uintptr_t bits = 0, word;

#pragma GCC unroll 32
    for (size_t offset = 0; offset < PLATFORM_STRIDE_BYTES; offset += WORD_BYTES) {
        memcpy(&word, stride + offset, sizeof word);
        __asm__("" : "+r"(word)); /* Keeps the word out of the vector registers. */
        bits |= word;
    }
    return bits == 0;
}

uintptr_t platform_find_nonzero(struct address_range range)
{
    while (range.start < range.end && is_stride_zero((const char *)range.start))
        range.start += PLATFORM_STRIDE_BYTES;
    return range.start;
}

uintptr_t platform_find_address(struct address_range range)
{
    return find_singly(range, ARM_UNTAGGED_BITS, (uintptr_t)1 << ADDRESS_BITS);
}

void platform_zero_bytes(struct address_range range)
{
    memset((void *)range.start, 0, range.end - range.start);
}
