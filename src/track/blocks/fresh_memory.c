#include "track/blocks/fresh_memory.h"

#include "track/state/allocator.h"

#define STRETCH_BYTES ((uintptr_t)1 << REACHED_SHIFT)

uintptr_t fresh_memory_take(struct address_range block)
{
    const uintptr_t reach = page_up(block.end + REACHED_MARGIN_BYTES + 1);
    uintptr_t used_end = block.start;

    for (uintptr_t stretch = align_down(block.start, STRETCH_BYTES); stretch < reach; stretch += STRETCH_BYTES) {
        _Atomic uintptr_t *place = fresh_memory_place(stretch);
        const uintptr_t wanted = lower_of(reach, stretch + STRETCH_BYTES) >> SMALLEST_PAGE_SHIFT;
        uintptr_t found = *place;

        while (found < wanted && !atomic_compare_exchange_weak(place, &found, wanted))
            continue;

        const uintptr_t reached = found << SMALLEST_PAGE_SHIFT;

        if (reached > stretch)
            used_end = higher_of(used_end, lower_of(reached, stretch + STRETCH_BYTES));
    }
    /* In an attached process, the earlier blocks were never noted. */
    return tracker.is_attached || !program_allocator.is_glibc ? block.end : lower_of(used_end, block.end);
}
