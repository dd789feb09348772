/* range_set: a set of addresses, kept as a stable array of struct address_range in no order, some of them empty.
 * Context: inside malloc. Takes the track lock, and stops the tracker if memory runs out. */
#ifndef LEAKSCAN_TRACK_STATE_RANGE_SET_H
#define LEAKSCAN_TRACK_STATE_RANGE_SET_H

#include "index/stable_array.h"

#define EMPTY_RANGE_SET                            \
    {                                              \
        .item_bytes = sizeof(struct address_range) \
    }

/* Keeps the range as an entry of its own. */
void range_set_add(struct stable_array *set, struct address_range range);
/* Joins the range, and the gap, to one that is at most `largest_gap` away, if there is one. */
void range_set_extend(struct stable_array *set, struct address_range range, size_t largest_gap);
void range_set_subtract(struct stable_array *set, struct address_range range);
/* Returns false if no entry is exactly this range. */
bool range_set_remove(struct stable_array *set, struct address_range range);

#endif
