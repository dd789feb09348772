/* single_words: the searches of word_search.h, one word at a time.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_CPU_SINGLE_WORDS_H
#define LEAKSCAN_PLATFORM_CPU_SINGLE_WORDS_H

#include <string.h>

#include "platform/cpu/word_search.h"

/* Every word is stored, and the next overwrites it unless it passed, so the loop has no branch to mispredict. */
static inline size_t select_singly(const struct word_filter *filter, const char *bytes, size_t count, uintptr_t place,
                                   uintptr_t *values, uintptr_t *places)
{
    const struct word_filter copy = *filter;
    size_t passed = 0;

    for (size_t i = 0; i < count; i++) {
        uintptr_t value;

        memcpy(&value, bytes + i * WORD_BYTES, sizeof value);
        values[passed] = value & copy.mask;
        places[passed] = place + i * WORD_BYTES;
        passed += (size_t)range_contains(copy.wanted, value & copy.mask) &
                  (size_t)!range_contains(copy.hole, value & copy.mask);
    }
    return passed;
}

/* Looks for a word that, with only the bits of `mask`, is from 1 to `highest`. */
static inline uintptr_t find_singly(struct address_range range, uintptr_t mask, uintptr_t highest)
{
    for (uintptr_t place = range.start, word; place < range.end; place += WORD_BYTES) {
        memcpy(&word, (const void *)place, sizeof word);
        if ((word & mask) - 1 < highest)
            return range.start + align_down(place - range.start, PLATFORM_STRIDE_BYTES);
    }
    return range.end;
}

#endif
