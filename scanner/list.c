#include "scanner/list.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>

#include "platform/base/addresses.h"

enum {
    FIRST_CAPACITY_BYTES = 1024,
    /* A few keys tend to repeat over and over, so looking this far back for an equal one leaves few items to sort. */
    RECENT_ITEMS = 16,
};

bool list_grow(struct list *list, size_t extra)
{
    size_t capacity = 2 * list->capacity + FIRST_CAPACITY_BYTES / list->item_bytes;

    if (capacity < list->count + extra)
        capacity = list->count + extra;
    void *items = list->allocate(list->items, list->count * list->item_bytes, capacity * list->item_bytes);
    if (items == NULL)
        return false;
    list->items = items;
    list->capacity = capacity;
    return true;
}

static char *item_at(const struct list *list, size_t index)
{
    return (char *)list->items + index * list->item_bytes;
}

int list_append(struct list *list, const void *items, size_t count)
{
    if (!list_reserve(list, count))
        return -ENOMEM;
    if (count > 0)
        memcpy(item_at(list, list->count), items, count * list->item_bytes);
    list->count += count;
    return 0;
}

static void swap(const struct list *list, size_t left, size_t right)
{
    char *left_bytes = item_at(list, left), *right_bytes = item_at(list, right);
    size_t done = 0;

    for (uint64_t word; done + sizeof word <= list->item_bytes; done += sizeof word) {
        memcpy(&word, left_bytes + done, sizeof word);
        memcpy(left_bytes + done, right_bytes + done, sizeof word);
        memcpy(right_bytes + done, &word, sizeof word);
    }
    for (; done < list->item_bytes; done++) {
        char byte = left_bytes[done];

        left_bytes[done] = right_bytes[done];
        right_bytes[done] = byte;
    }
}

static void sift_down(const struct list *list, size_t parent, size_t count,
                      bool (*is_before)(const void *, const void *))
{
    for (size_t child = 2 * parent + 1; child < count; parent = child, child = 2 * parent + 1) {
        if (child + 1 < count && is_before(item_at(list, child), item_at(list, child + 1)))
            child++;
        if (!is_before(item_at(list, parent), item_at(list, child)))
            return;
        swap(list, parent, child);
    }
}

void list_sort(struct list *list, bool (*is_before)(const void *left, const void *right))
{
    for (size_t parent = list->count / 2; parent-- > 0;)
        sift_down(list, parent, list->count, is_before);
    for (size_t count = list->count; count-- > 1;) {
        swap(list, 0, count);
        sift_down(list, 0, count, is_before);
    }
}

/* Tries the last `reach` items of those from `first` up to `end`. */
static bool join_recent(const struct list *list, size_t first, size_t end, size_t reach, const void *item,
                        list_joiner *join)
{
    for (size_t back = 1; back <= reach && back <= end - first; back++)
        if (join(item_at(list, end - back), item))
            return true;
    return false;
}

int list_join_or_append(struct list *list, size_t first, const void *item, list_joiner *join)
{
    return join_recent(list, first, list->count, RECENT_ITEMS, item, join) ? 0 : list_append(list, item, 1);
}

static void join_all(struct list *list, size_t reach, list_joiner *join)
{
    size_t kept = 0;

    for (size_t i = 0; i < list->count; i++)
        if (!join_recent(list, 0, kept, reach, item_at(list, i), join))
            memmove(item_at(list, kept++), item_at(list, i), list->item_bytes);
    list->count = kept;
}

void list_sort_and_join(struct list *list, size_t first, bool (*is_before)(const void *left, const void *right),
                        list_joiner *join)
{
    if (list->count == first)
        return;

    struct list rest = { .items = item_at(list, first), .count = list->count - first, .item_bytes = list->item_bytes };
    join_all(&rest, RECENT_ITEMS, join);
    list_sort(&rest, is_before);
    join_all(&rest, 1, join);
    list->count = first + rest.count;
}

bool list_key_is_before(const void *left, const void *right)
{
    return *(const uintptr_t *)left < *(const uintptr_t *)right;
}

size_t list_count_up_to(const struct list *list, size_t key)
{
    size_t low = 0, high = list->count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (*(const uintptr_t *)item_at(list, middle) <= key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void list_merge_ranges(struct list *list)
{
    struct address_range *ranges = list->items;
    size_t count = 0;

    list_sort(list, list_key_is_before);
    for (size_t i = 0; i < list->count; i++) {
        if (count > 0 && ranges[i].start <= ranges[count - 1].end)
            ranges[count - 1].end = higher_of(ranges[count - 1].end, ranges[i].end);
        else
            ranges[count++] = ranges[i];
    }
    list->count = count;
}
