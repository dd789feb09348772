/* A scan reads a set without the lock, and may stop a thread at any store here. So the stores are volatile, and in such
 * an order that an entry never covers an address that is outside both its old and its new range. */
#include "track/state/range_set.h"

#include "track/state/track_lock.h"
#include "track/state/tracker.h"

static volatile struct address_range *entry_at(const struct stable_array *set, uint32_t index)
{
    return stable_array_at(set, index);
}

static void add(struct stable_array *set, struct address_range range, bool may_join, size_t largest_gap)
{
    volatile struct address_range *vacant = NULL;

    for (uint32_t i = set->count; i-- > 0;) {
        volatile struct address_range *entry = entry_at(set, i);

        if (entry->start >= entry->end) {
            vacant = entry;
        } else if (may_join && range.start <= entry->end + largest_gap && entry->start <= range.end + largest_gap) {
            entry->start = lower_of(entry->start, range.start);
            entry->end = higher_of(entry->end, range.end);
            return;
        }
    }
    if (vacant != NULL) {
        vacant->end = 0;
        vacant->start = range.start;
        vacant->end = range.end;
    } else if (stable_array_append(set, &range) < 0) {
        tracker_stop("cannot grow a list of address ranges");
    }
}

void range_set_add(struct stable_array *set, struct address_range range)
{
    track_lock_acquire();
    add(set, range, false, 0);
    track_lock_release();
}

void range_set_extend(struct stable_array *set, struct address_range range, size_t largest_gap)
{
    track_lock_acquire();
    add(set, range, true, largest_gap);
    track_lock_release();
}

void range_set_subtract(struct stable_array *set, struct address_range range)
{
    track_lock_acquire();
    for (uint32_t i = set->count; i-- > 0;) {
        volatile struct address_range *entry = entry_at(set, i);

        if (entry->start >= entry->end || entry->end <= range.start || entry->start >= range.end)
            continue;
        if (entry->start >= range.start) {
            entry->start = range.end;
            continue;
        }
        if (entry->end > range.end)
            add(set, (struct address_range){ range.end, entry->end }, false, 0);
        entry->end = range.start;
    }
    track_lock_release();
}

bool range_set_remove(struct stable_array *set, struct address_range range)
{
    bool found = false;

    track_lock_acquire();
    for (uint32_t i = set->count; i-- > 0 && !found;) {
        found = range.start < range.end && entry_at(set, i)->start == range.start && entry_at(set, i)->end == range.end;
        if (found)
            entry_at(set, i)->end = 0;
    }
    track_lock_release();
    return found;
}
