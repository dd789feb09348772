#include "scanner/hashbrown.h"

#include <string.h>

enum {
    /* Control bytes are read a "group" at a time, as one vector. So that a group may start at any bucket, the first
     * group is repeated after the last byte. */
    GROUP_BYTES = 16,
    FEWEST_BUCKETS = 4,
    MOST_BYTES_READ = 256,
    /* A full bucket has 7 bits of its hash. */
    CONTROL_DELETED = 0x80,
    CONTROL_EMPTY = 0xff,
};

/* `bytes` are those from bucket `first` on. A table with fewer buckets than a group is filled up with empty ones. */
static bool are_valid(const uint8_t *bytes, size_t count, size_t first, size_t buckets, bool *has_room)
{
    for (size_t i = 0; i < count; i++) {
        if (bytes[i] != CONTROL_EMPTY && (first + i >= buckets || bytes[i] > CONTROL_DELETED))
            return false;
        *has_room |= first + i < buckets && bytes[i] >= CONTROL_DELETED;
    }
    return true;
}

/* A table is never more than seven eighths full. Both ends are read, since a poor hash may fill one of them. */
static bool are_control_bytes(const struct scan_heap *heap, const struct scan_block *block, size_t offset,
                              size_t buckets)
{
    const size_t total = higher_of(buckets, GROUP_BYTES), count = lower_of(total, MOST_BYTES_READ);
    const size_t repeated = lower_of(buckets, GROUP_BYTES);
    uint8_t first[MOST_BYTES_READ], last[MOST_BYTES_READ + GROUP_BYTES];
    bool has_room = false;

    scan_block_copy(heap, block, offset, first, count);
    scan_block_copy(heap, block, offset + total - count, last, count + repeated);
    return memcmp(first, last + count, repeated) == 0 && are_valid(first, count, 0, buckets, &has_room) &&
           are_valid(last, count, total - count, buckets, &has_room) && has_room;
}

bool hashbrown_has_control_at(const struct scan_heap *heap, const struct scan_block *block, size_t offset,
                              size_t slack_bytes)
{
    if (offset % GROUP_BYTES != 0 || offset + FEWEST_BUCKETS + GROUP_BYTES > block->size)
        return false;

    const size_t room = block->size - offset - GROUP_BYTES;

    for (size_t buckets = (size_t)1 << (63 - __builtin_clzll(room));
         buckets >= FEWEST_BUCKETS && room - buckets <= slack_bytes; buckets /= 2)
        if (offset % buckets == 0 && are_control_bytes(heap, block, offset, buckets))
            return true;
    return false;
}

size_t hashbrown_find_control(const struct scan_heap *heap, const struct scan_block *block, size_t slack_bytes)
{
    for (size_t buckets = FEWEST_BUCKETS; 2 * buckets + GROUP_BYTES <= block->size; buckets *= 2) {
        const size_t highest = block->size - buckets - GROUP_BYTES, unit = higher_of(buckets, GROUP_BYTES);

        for (size_t offset = align_down(highest, unit); offset > 0 && highest - offset <= slack_bytes; offset -= unit)
            if (are_control_bytes(heap, block, offset, buckets))
                return offset;
    }
    return 0;
}
