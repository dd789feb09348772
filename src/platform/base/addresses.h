/* addresses: arithmetic on addresses, and ranges of them.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_BASE_ADDRESSES_H
#define LEAKSCAN_PLATFORM_BASE_ADDRESSES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define WORD_BYTES sizeof(uintptr_t)

/* `alignment` is a power of two. */
static inline uintptr_t align_down(uintptr_t value, uintptr_t alignment)
{
    return value & ~(alignment - 1);
}

static inline uintptr_t align_up(uintptr_t value, uintptr_t alignment)
{
    return align_down(value + alignment - 1, alignment);
}

static inline uintptr_t lower_of(uintptr_t left, uintptr_t right)
{
    return left < right ? left : right;
}

static inline uintptr_t higher_of(uintptr_t left, uintptr_t right)
{
    return left > right ? left : right;
}

/* From `start` up to but not including `end`. */
struct address_range {
    uintptr_t start;
    uintptr_t end;
};

#define RANGE_OF(variable) ((struct address_range){ (uintptr_t) & (variable), (uintptr_t)(&(variable) + 1) })

static inline bool range_contains(struct address_range range, uintptr_t address)
{
    return address - range.start < range.end - range.start;
}

/* Its start is not below its end if they have nothing in common. */
static inline struct address_range range_overlap(struct address_range left, struct address_range right)
{
    return (struct address_range){ higher_of(left.start, right.start), lower_of(left.end, right.end) };
}

#endif
