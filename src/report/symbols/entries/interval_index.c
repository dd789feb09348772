#include "report/symbols/entries/interval_index.h"

#include <stdlib.h>

void interval_index_add(struct arena *arena, struct interval_index *index, uint64_t start, uint64_t end, uint64_t value)
{
    if (start != 0 && start < end)
        LIST_APPEND(arena, *index, (struct interval){ .start = start, .end = end, .value = value });
}

static int compare_outermost_first(const void *left_item, const void *right_item)
{
    const struct interval *left = left_item;
    const struct interval *right = right_item;

    if (left->start != right->start)
        return COMPARE(left->start, right->start);
    return left->end != right->end ? COMPARE(right->end, left->end) : COMPARE(left->value, right->value);
}

static const struct interval *first_open_at(const struct interval *interval, uint64_t address)
{
    while (interval != NULL && interval->end <= address)
        interval = interval->enclosing;
    return interval;
}

void interval_index_finish(struct interval_index *index)
{
    LIST_SORT(*index, compare_outermost_first);
    for (size_t position = 1; position < index->count; position++)
        index->items[position].enclosing = first_open_at(&index->items[position - 1], index->items[position].start);
}

const struct interval *interval_index_find(const struct interval_index *index, uint64_t address)
{
    size_t low = 0;
    size_t high = index->count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (index->items[middle].start <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low > 0 ? first_open_at(&index->items[low - 1], address) : NULL;
}
