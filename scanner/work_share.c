#include "scanner/work_share.h"

#include "platform/clock.h"

enum {
    BOTH_BUSY = 0,
    BOTH_DONE = 1 + SHARING_THREADS,
    PLENTY_OF_REGIONS = 64,
    PLENTY_OF_STARTS = 2, /* Each may begin a long chain of slabs. */
    PLENTY_OF_BYTES = 64 << 10,
};

/* Looks among the oldest, which are the last to be read. */
static struct scan_region *long_region(const struct work *work)
{
    struct scan_region *regions = work->regions->items;

    for (size_t i = 0; i < lower_of(work->regions->count, PLENTY_OF_REGIONS); i++)
        if (regions[i].end - regions[i].start >= PLENTY_OF_BYTES)
            return &regions[i];
    return NULL;
}

bool work_is_plenty(const struct work *work)
{
    return work->starts->count - work->next_start >= PLENTY_OF_STARTS || work->regions->count >= PLENTY_OF_REGIONS ||
           long_region(work) != NULL;
}

static int move_last(struct list *from, size_t count, struct list *to)
{
    from->count -= count;
    return list_append(to, (const char *)from->items + from->count * from->item_bytes, count);
}

/* The halves overlap by a word less a byte, in case pointers may be unaligned. */
static int move_second_half(struct scan_region *region, struct list *to)
{
    const size_t kept_bytes = align_down((region->end - region->start) / 2, WORD_BYTES);
    const struct scan_region rest = { region->start + kept_bytes, region->end, region->bytes + kept_bytes };

    region->end = rest.start + WORD_BYTES - 1;
    return list_append(to, &rest, 1);
}

/* Of the sort that will last longest. */
static int give_half(struct work *work, struct work *other)
{
    struct scan_region *region = long_region(work);

    if (work->starts->count - work->next_start >= PLENTY_OF_STARTS)
        return move_last(work->starts, (work->starts->count - work->next_start) / 2, other->starts);
    return region != NULL ? move_second_half(region, other->regions)
                          : move_last(work->regions, work->regions->count / 2, other->regions);
}

int work_share_offer(struct work_share *share, unsigned thread)
{
    if (share->state == BOTH_BUSY || share->offers_since_gift++ < share->gift_count ||
        !work_is_plenty(share->works[thread]))
        return 0;
    share->offers_since_gift = 0;
    share->gift_count++;

    const int result = give_half(share->works[thread], share->works[!thread]);

    /* This store pairs with the load in work_share_await(): a thread that wakes sees what it was given. */
    share->state = BOTH_BUSY;
    platform_wake_all(&share->state);
    return result;
}

bool work_share_await(struct work_share *share, unsigned thread)
{
    uint32_t state = BOTH_BUSY;

    if (!atomic_compare_exchange_strong(&share->state, &state, 1 + thread)) {
        share->state = BOTH_DONE;
        platform_wake_all(&share->state);
        return false;
    }
    while ((state = share->state) == 1 + thread)
        platform_wait(&share->state, state, NO_DEADLINE);
    return state != BOTH_DONE;
}
