#include "report/symbols/packing/memory_allowance.h"

#include <unistd.h>

enum {
    /* DWARF shrinks 3 to 20 times. A small section can do far better, such as one abbreviation table repeated. */
    RATIO_LIMIT = 128,
    SIZE_AT_ANY_RATIO = 16 << 20,
};

static uint64_t limit;
static uint64_t taken; /* Invariant: at most `limit`. */

bool memory_allowance_is_plausible(uint64_t packed_size, uint64_t unpacked_size)
{
    return unpacked_size <= SIZE_AT_ANY_RATIO || (unpacked_size - SIZE_AT_ANY_RATIO) / RATIO_LIMIT <= packed_size;
}

bool memory_allowance_take(uint64_t size)
{
    if (limit == 0) {
        const long pages = sysconf(_SC_PHYS_PAGES);

        limit = pages > 0 ? (uint64_t)pages * (uint64_t)getpagesize() / 2 : UINT32_MAX;
    }
    if (size > limit - taken)
        return false;
    taken += size;
    return true;
}

void memory_allowance_give_back(uint64_t size)
{
    taken -= size;
}
