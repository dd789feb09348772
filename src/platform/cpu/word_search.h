/* word_search: goes through many words at once, as quickly as the processor can.
 * Context: any. No word is left in a vector register, where a scan could take it for a pointer. */
#ifndef LEAKSCAN_PLATFORM_CPU_WORD_SEARCH_H
#define LEAKSCAN_PLATFORM_CPU_WORD_SEARCH_H

#include "platform/base/addresses.h"

enum {
    PLATFORM_SPARE_WORDS = 4
};

/* Passes a word if, with only the bits of `mask`, it lies in `wanted` but not in `hole`. */
struct word_filter {
    uintptr_t mask;
    struct address_range wanted;
    struct address_range hole;
};

/* Of `count` words at `bytes`, copies those that pass to `values`, masked. `places` gets the address of each, given
 * that the first is at `first_place`. Both need room for PLATFORM_SPARE_WORDS more than `count`. Returns how many have
 * passed. */
size_t platform_select_words(const struct word_filter *filter, const void *bytes, size_t count, uintptr_t first_place,
                             uintptr_t *values, uintptr_t *places);

enum {
    PLATFORM_STRIDE_BYTES = 256
};

/* These take a range of whole strides. Each returns the start of the first stride that has a word of the sort that it
 * looks for, or else the range's end. */
uintptr_t platform_find_nonzero(struct address_range range);
/* Looks for a word that is not zero, and is low enough to be an address. */
uintptr_t platform_find_address(struct address_range range);

/* As memset, for any range, but quicker for a few KiB that are mostly zero already. */
void platform_zero_bytes(struct address_range range);

#endif
